"""The recognisers that Earwise is compared with. Each runs on one thread."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pocketsphinx

from benchmarks import fingerprints
from earwise.base.cache import build_once, cache_folder, fingerprint
from earwise.base.units import Samples

Peer = Callable[[Samples], str]
MultilingualPeer = Callable[[Samples, str | None], tuple[str, str]]
"""Takes a language, or None to have it found. Returns the text and the language."""


def peer_fingerprint(*libraries: str) -> str:
    """A digest of a peer's versions and of the code here that calls it."""
    return fingerprint(
        fingerprints.of_libraries(libraries), fingerprints.of_files([Path(__file__)])
    )


def sphinx_pcm(samples: Samples) -> bytes:
    return (np.clip(samples, -1, 1) * 32767).astype("<i2").tobytes()


def sphinx() -> Peer:
    """PocketSphinx with its default model and settings, given each file whole."""
    decoder = pocketsphinx.Decoder(loglevel="FATAL")

    def transcribe(samples: Samples) -> str:
        decoder.start_utt()
        decoder.process_raw(sphinx_pcm(samples), full_utt=True)
        decoder.end_utt()
        return str(hypothesis.hypstr) if (hypothesis := decoder.hyp()) else ""

    return transcribe


def faster_whisper(size: str) -> Peer:
    """For English."""
    transcribe = multilingual_faster_whisper(size)
    return lambda samples: transcribe(samples, "en")[0]


def batched_faster_whisper(size: str) -> Peer:
    """Its pipeline for long files, which cuts them at pauses and decodes eight parts at once."""
    from faster_whisper import BatchedInferencePipeline

    pipeline = BatchedInferencePipeline(_whisper_model(size))

    def transcribe(samples: Samples) -> str:
        segments, _ = pipeline.transcribe(samples, language="en", beam_size=5)
        return "".join(segment.text for segment in segments).strip()

    return transcribe


def multilingual_faster_whisper(size: str) -> MultilingualPeer:
    model = _whisper_model(size)

    def transcribe(samples: Samples, language: str | None) -> tuple[str, str]:
        segments, found = model.transcribe(samples, language=language, beam_size=5)
        return "".join(segment.text for segment in segments).strip(), found.language

    return transcribe


def _whisper_model(size: str) -> Any:
    """Converted to int8 from the weights that Earwise uses; beam 5, defaults otherwise."""
    from ctranslate2.converters import TransformersConverter
    from faster_whisper import WhisperModel

    converter = TransformersConverter(
        f"openai/whisper-{size}", copy_files=["tokenizer.json", "preprocessor_config.json"]
    )
    folder = build_once(
        cache_folder() / f"faster-whisper-{size}",
        lambda draft: converter.convert(str(draft), quantization="int8", force=True),
    )
    return WhisperModel(str(folder), "cpu", compute_type="int8", cpu_threads=1)
