"""Whisper as a proposer: it suggests texts for a segment, and the HMM decides."""

OPENINGS, ALIGNMENT_QUERIES = "openings", "alignment_queries"
"""The optional outputs of the decoder's graph."""
