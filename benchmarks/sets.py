"""The development sets, and which half of each was used for tuning."""

from pathlib import Path

import numpy as np

from earwise.audio.wav import write_wav
from earwise.base.units import Samples
from earwise.corpus.manifests import Utterance, read_manifest

SETS = ("dev-clean", "dev-other", "dev-accent", "dev-phone", "dev-noise")


def read_set(speech: Path, name: str) -> list[Utterance]:
    return read_manifest(speech / f"{name}.jsonl")


def write_unclipped(path: Path, samples: Samples) -> None:
    """A mixture that exceeds full scale is turned down."""
    write_wav(path, samples / max(np.abs(samples).max(), 1) * (2**15 - 1))


def held_out(utterances: list[Utterance]) -> list[bool]:
    """Every second speaker by name is kept from tuning; of a lone speaker, every second file."""
    speakers = sorted({utterance.speaker for utterance in utterances})
    if len(speakers) == 1:
        return [index % 2 == 1 for index in range(len(utterances))]
    return [utterance.speaker in speakers[1::2] for utterance in utterances]


def half(utterances: list[Utterance], *, tuning: bool) -> list[Utterance]:
    return [u for u, kept in zip(utterances, held_out(utterances), strict=True) if kept != tuning]


def sample(speech: Path, every: int) -> list[Utterance]:
    """One file in `every` from each set, so that the sets keep their proportions."""
    return [u for name in SETS for u in read_set(speech, name)[every // 2 :: every]]
