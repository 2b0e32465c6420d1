"""Measures word error rates."""
