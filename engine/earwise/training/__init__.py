"""Trains a model from a recipe and transcribed speech."""
