"""Tied states and their scores."""
