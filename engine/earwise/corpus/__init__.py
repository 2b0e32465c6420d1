"""Transcribed speech on disk, for training and evaluation."""
