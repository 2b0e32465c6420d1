"""Tunes a speaker's adapter for the proposer, with NumPy and ONNX Runtime alone."""
