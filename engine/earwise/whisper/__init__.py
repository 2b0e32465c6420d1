"""What the front end and the proposer share of Whisper: its weights, spectrum and layers."""

from pathlib import Path

PRIMER = Path(__file__).with_name("primer.flac")
"""Two sentences, synthesised with Piper's voices en_US-ljspeech-medium and en_US-john-medium."""
CACHED = ("keys", "values")
"""What attention keeps of each frame or token, as the graphs' ports call it."""
