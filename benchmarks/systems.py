"""The systems under comparison. Each takes the same samples and runs on one thread."""

from collections.abc import Callable

import numpy as np
import pocketsphinx

from earwise.adaptation.voice import NO_EVIDENCE, Evidence
from earwise.evaluation.speakers import recognise
from earwise.model import load_model
from earwise.options import StreamOptions
from earwise.units import Samples
from earwise.warmup import warm_up

System = Callable[[Samples, str], str]
"""Takes a recording and its speaker, in the manifest's order, and returns the words."""


def sphinx() -> System:
    """PocketSphinx with its default model and settings, given each file whole."""
    decoder = pocketsphinx.Decoder(loglevel="FATAL")

    def transcribe(samples: Samples, speaker: str) -> str:
        decoder.start_utt()
        decoder.process_raw(
            (np.clip(samples, -1, 1) * 32767).astype("<i2").tobytes(), full_utt=True
        )
        decoder.end_utt()
        return str(hypothesis.hypstr) if (hypothesis := decoder.hyp()) else ""

    return transcribe


def earwise(name: str, *, learning: bool) -> System:
    """One stream for each file. With learning, a speaker's profile goes from file to file."""
    model = load_model(name)
    warm_up(model)
    profiles: dict[str, Evidence] = {}

    def transcribe(samples: Samples, speaker: str) -> str:
        evidence = profiles.get(speaker, NO_EVIDENCE)
        finals = recognise(model, samples, StreamOptions(adapt=learning), evidence)
        profiles[speaker] = evidence.after(final.delta for final in finals)
        return " ".join(final.segment.spoken for final in finals)

    return transcribe


def open_system(name: str) -> System:
    """`pocketsphinx`, or a model's name with `+learning` or without."""
    if name == "pocketsphinx":
        return sphinx()
    return earwise(name.removesuffix("+learning"), learning=name.endswith("+learning"))
