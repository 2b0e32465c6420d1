"""Measuring word errors."""
