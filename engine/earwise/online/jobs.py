"""Runs a session's work on a model, for both the library and the service's engine processes."""

from typing import Any

from earwise.base.steps import Steps
from earwise.decoding.pronouncing import make_terms
from earwise.features.frontend import extracting
from earwise.learning.enrolment import Recording
from earwise.learning.learner import Learner
from earwise.learning.supervised import learn_from_text
from earwise.model.parts import Model
from earwise.online.decoder import OnlineDecoder
from earwise.proposer.remote import Wait, block_briefly
from earwise.session.jobs import (
    DecoderSetup,
    ExtractFeatures,
    Job,
    LearnFromText,
    Pronounce,
    Pronounced,
)


def start_decoder(model: Model, setup: DecoderSetup) -> OnlineDecoder:
    return OnlineDecoder(model, setup.options, setup.stats, setup.checkpoint, terms=setup.terms)


def job_steps(model: Model, job: Job[Any], wait: Wait = block_briefly) -> Steps[Any]:
    match job:
        case Pronounce(entries):
            return Pronounced(*(yield from make_terms(model.pronouncer, entries)))
        case ExtractFeatures(samples):
            return (yield from extracting(model.front_end, samples))
        case LearnFromText(stats, terms, frames, text, name, final_text, samples, gathers):
            learner = Learner(model, stats, terms)
            recording = None if samples is None else Recording(samples, gathers)
            return (yield from learn_from_text(learner, frames, text, name, final_text, recording))
    raise TypeError(f"{type(job).__name__} is not a known job")
