"""Searching and aligning under one speaker's model and words."""
