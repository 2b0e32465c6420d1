"""Phones, pronunciations and the n-gram model."""
