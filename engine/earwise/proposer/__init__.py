"""Whisper as a proposer: it suggests texts for a segment, and the HMM decides."""
