"""Whisper as a proposer: it suggests texts for a segment, and the HMM decides."""

LANGUAGES, ALIGNMENT_QUERIES = "languages", "alignment_queries"
"""The optional outputs of the decoder's graph."""
