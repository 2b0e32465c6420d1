"""Estimators that turn a speaker's statistics into their Gaussians."""
