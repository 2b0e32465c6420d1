"""The parts of Whisper that the front end and the proposer share: weights, log-mel and layers."""

from pathlib import Path

PRIMER = Path(__file__).with_name("primer.flac")
"""Two sentences, synthesised with Piper's voices en_US-ljspeech-medium and en_US-john-medium."""
HEAD_SIZE = 64
CACHED = ("keys", "values")
"""The two halves of the attention cache, as the graphs' inputs and outputs are named."""
