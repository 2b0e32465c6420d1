"""Small hand-made examples, adapters and rounds, for tests that need no model."""

from dataclasses import replace

import numpy as np

from earwise.profile.examples import Example, Label
from earwise.profile.tuning import Round
from earwise.profile.voice import CachedSegment, Delta, SpeakerStats, SupervisedUpdate
from earwise.session.jobs import Descend, Relabel
from earwise.whisper.speaker_adapter import CONDITION_SIZE, SpeakerAdapter
from earwise_common.results import TuningReport

WON = TuningReport(True, "it won", 20.0, 5.0, 40, 9, 6, 1.5)
LOST = replace(WON, kept=False, reason="it lost", errors_after=11)


def example(name, label=Label.FINAL, seconds=5, text=None):
    """All of a final's words are doubtful."""
    spectrum = np.random.default_rng(list(name.encode())).integers(256, size=(100 * seconds, 80))
    text = f"Said {name}, in just six words." if text is None else text
    confidences = () if label is Label.TRUE else (0.5,) * len(text.split())
    return Example(name, spectrum.astype(np.uint8), text, label, confidences)


def delta(name):
    return Delta(name, 1.0, 1.0, SpeakerStats(np.array([5], np.int32), np.ones((1, 3), np.float32)))


def segment(name, **more):
    frames = np.ones((2, 1), np.float32)
    return CachedSegment(name, frames, delta(name), example=example(name, **more))


def correct(speaker, name, text):
    speaker.apply_update(segment(name), SupervisedUpdate(delta(name), (), text))


def enrol(speaker, name, *texts):
    pieces = (example(f"{name}/{n}", Label.TRUE, 10, text) for n, text in enumerate(texts))
    speaker.apply_update(segment(name), SupervisedUpdate(delta(name), (), examples=tuple(pieces)))


def adapter(value=1.0):
    down = np.arange(24, dtype=np.float16).reshape(2, 4, 3) * np.float16(value)
    weights = {"fc1.down": down, "fc1.up": down.transpose(0, 2, 1)}
    return SpeakerAdapter(weights, np.ones((2, CONDITION_SIZE), np.float32))


def value_of(tuning):
    """That which made the adapter in use, or None."""
    return tuning.adapter and float(tuning.adapter.weights["fc1.down"][0, 0, 1])


def round_on(*names, label=Label.FINAL, held_back=()):
    return Round(dict.fromkeys(names, label), held_back, names)


def win(speaker, value):
    """End a round on all of a `Tunable`'s examples."""
    finished = Round({e.id: e.label for e in speaker.examples()}, (), ())
    speaker.finish_round(
        lambda tuning, undoable: tuning.after(finished, WON, adapter(value), undoable)
    )


def run_job(job):
    """Stands in for a model: the teacher shouts, each job takes two steps, and every round wins."""
    if isinstance(job, Relabel):
        return replace(job.example, text=job.example.text.upper(), label=Label.TEACHER), 0.25
    if isinstance(job, Descend):
        done = min(job.round.done + 2, len(job.round.schedule))
        return replace(job.round, done=done, state={"moments": np.full(3, done, np.float32)})
    return WON, adapter()
