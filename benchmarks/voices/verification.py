"""The speaker embedding beside Resemblyzer on the same trials, and what the speaker check refuses.

    python -m benchmarks.voices.verification SPEECH_FOLDER [--tuning]

Each speaker is enrolled from their first 30 s, and tried with later speech of their whole set.
"""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np
import typer
from sklearn.metrics import roc_curve
from threadpoolctl import threadpool_limits

from benchmarks.tables import print_head, print_row
from benchmarks.voices.conversations import READ_SETS, Reader, readers, trimmed
from benchmarks.voices.peer import Resemblyzer
from earwise.audio.containers import read_file
from earwise.base.steps import finish
from earwise.base.units import Samples, Seconds, to_samples
from earwise.diarisation.verification import Verdict, verify
from earwise.model.folder import load_model
from earwise.training.augmentation import add_noise, colour, narrow_band, reverberate

_TRIALS = 16
_SEGMENT: Seconds = 3.0

Channel = Callable[[Samples], Samples]


class Condition(NamedTuple):
    title: str
    tried: Channel = np.asarray
    enrolled: Channel = np.asarray
    sets: Sequence[str] = READ_SETS
    shortest: Seconds = _SEGMENT


def conditions(speech: Path) -> list[Condition]:
    rng = np.random.default_rng(0)
    noises = [
        n for path in sorted((speech / "noise-dev").iterdir()) if (n := read_file(path)).any()
    ]

    def in_noise(samples: Samples) -> Samples:
        return add_noise(samples, np.resize(noises[rng.integers(len(noises))], len(samples)), 10)

    return [
        Condition("3 s or more"),
        Condition("3 s or more, all at 8 kHz", narrow_band, narrow_band),
        Condition("3 s or more, at 8 kHz against a wideband profile", narrow_band),
        Condition("3 s or more, in another room", lambda s: colour(reverberate(s, rng), rng)),
        Condition("3 s or more, in noise at 10 dB", in_noise),
        Condition("just 3 s", lambda samples: samples[: to_samples(_SEGMENT)]),
        Condition("just 1 s", lambda samples: samples[: to_samples(1)]),
        Condition("one word", sets=("dev-drugs",), shortest=0),
    ]


def main(speech: Path, tuning: bool = False) -> None:
    embedder, peer = load_model("classic").embedder, Resemblyzer()
    columns = ["own trials", "others' trials", "EER, %", "Resemblyzer's EER, %"]
    print_head("The segment", [*columns, "own refused, %", "others' refused, %"])
    for condition in conditions(speech):
        rows = []
        for name in condition.sets:
            group = readers(speech, name, tuning=tuning).values()
            profiles = [[condition.enrolled(s) for s in enrolment(reader)] for reader in group]
            prints = [finish(embedder.trace(np.concatenate(p))).voiceprint() for p in profiles]
            peers = [peer.enrol(profile) for profile in profiles]
            for speaker, reader in enumerate(group):
                for samples in map(condition.tried, segments(reader, condition.shortest)):
                    heard, theirs = (
                        finish(embedder.trace(samples)).voiceprint(),
                        peer.embed(samples),
                    )
                    rows += [
                        (
                            speaker == other,
                            heard.direction @ prints[other].direction,
                            theirs @ peers[other],
                            verify(heard, prints[other]) is Verdict.OTHER,
                        )
                        for other in range(len(group))
                    ]
        is_own, own_scores, peer_scores, refused = map(np.array, zip(*rows, strict=True))
        rates = [equal_error_rate(is_own, scores) for scores in (own_scores, peer_scores)]
        rates += [fmean(refused[is_own]), fmean(refused[~is_own])]
        counts = [f"{is_own.sum():,}", f"{(~is_own).sum():,}"]
        print_row(condition.title, [*counts, *(f"{100 * rate:.1f}" for rate in rates)])


def enrolment(reader: Reader) -> list[Samples]:
    return [read_file(file.audio) for file in reader.enrolment]


def segments(reader: Reader, shortest: Seconds) -> Iterator[Samples]:
    """Spread over the speaker's files. One that is too short is joined to the next."""
    waiting = np.zeros(0, np.float32)
    for file in reader.rest[:: max(len(reader.rest) // _TRIALS, 1)]:
        waiting = np.concatenate([waiting, trimmed(read_file(file.audio))])
        if len(waiting) >= to_samples(shortest):
            yield waiting
            waiting = waiting[:0]


def equal_error_rate(is_own: np.ndarray, scores: np.ndarray) -> float:
    accepted, found, _ = roc_curve(is_own, scores, drop_intermediate=False)
    return float(np.interp(0, accepted - (1 - found), accepted))


if __name__ == "__main__":
    with threadpool_limits(1):
        typer.run(main)
