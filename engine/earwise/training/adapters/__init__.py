"""Trains low-rank adapters of Whisper: one for the streaming encoder, and one for the proposer."""
