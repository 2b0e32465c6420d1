"""Trains a low-rank adapter of the proposer."""
