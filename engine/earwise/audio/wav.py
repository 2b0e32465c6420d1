"""Writes mono WAV files of 16 bits at the engine's sample rate."""

import wave
from pathlib import Path
from typing import BinaryIO

from earwise.base.units import SAMPLE_RATE, Floats


def write_wav(target: Path | BinaryIO, pcm: Floats) -> None:
    """`pcm` is on the scale of 16 bits. It is rounded, and clipped to their range."""
    with wave.open(str(target) if isinstance(target, Path) else target, "wb") as file:
        file.setparams((1, 2, SAMPLE_RATE, len(pcm), "NONE", ""))
        file.writeframes(pcm.round().clip(-(2**15), 2**15 - 1).astype("<i2").tobytes())
