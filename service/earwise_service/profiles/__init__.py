"""Speakers' profiles in a store."""
