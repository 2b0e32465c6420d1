"""Stored speakers with material for tuning, made without the cost of recognising it."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from earwise.profile.encoding import encode_export
from earwise.profile.examples import Example, Label
from earwise.profile.parts import Parts
from earwise.profile.tuning import Round, Tuning, Version
from earwise.profile.voice import CachedSegment
from earwise.whisper.speaker_adapter import SpeakerAdapter, condition
from earwise.whisper.spectra import to_mel, to_spectrum
from earwise_common.results import TuningReport
from support import WRITTEN, clip

ENDLESS = 10_000


def example(name, label=Label.TRUE):
    confidences = () if label is Label.TRUE else (0.5,) * len(WRITTEN[name].split())
    return Example(name, to_spectrum(clip(name)), WRITTEN[name], label, confidences)


def short_round(steps):
    return Round({"kitchen": Label.TRUE, "weather": Label.TRUE}, ("weather",), ("kitchen",) * steps)


def segments(*examples):
    return [CachedSegment(e.id, np.zeros((1, 1), np.float32), None, example=e) for e in examples]


@contextmanager
def leased(profiles, speaker, model):
    tunable = profiles.claim_tuning(speaker, model.id, model.proposer_id)
    try:
        yield tunable
    finally:
        tunable.release()


def leave_round(profiles, speaker, model, steps=1):
    """As a replica that stopped would leave it. Such a round is worth tuning, however short."""
    stored = replace(profiles, example_seconds=600).open(speaker, model.id, model.proposer_id)
    stored.commit(segments(example("kitchen"), example("weather")))
    with leased(profiles, speaker, model) as tunable:
        tunable.save_round(short_round(steps))


def noise_adapter(model, name):
    """It ruins the proposal for this clip, which shows that it was applied."""
    rng, shapes = np.random.default_rng(0), model.proposer.network.adapter_shapes
    weights = {name: rng.normal(0, 0.3, shape).astype(np.float16) for name, shape in shapes.items()}
    mel = to_mel(example(name).spectrum)
    return SpeakerAdapter(weights, condition(mel)[None])


def export_with_adapter(model, name):
    report = TuningReport(True, "it won", 150, 30, 80, 12, 7, 30)
    tuning = Tuning(Version(noise_adapter(model, name), (), 150, report), last=report)
    return encode_export(Parts(tunings={model.proposer_id: tuning}).encode())
