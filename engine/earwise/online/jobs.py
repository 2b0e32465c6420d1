"""Runs a session's work on a model, for both the library and the service's engine processes."""

from dataclasses import replace
from typing import Any

from earwise.base.steps import Steps, Wait, block_briefly, timed
from earwise.decoding.pronouncing import make_terms
from earwise.diarisation.whole_file import with_turns
from earwise.features.frontend import extracting
from earwise.learning.enrolment import EnrolmentAudio
from earwise.learning.learner import Learner
from earwise.learning.multilingual import learn_from_wording
from earwise.learning.supervised import learn_from_text
from earwise.model.parts import Model
from earwise.online.decoder import OnlineDecoder
from earwise.online.teaching import relabel
from earwise.session.jobs import (
    DecoderSetup,
    Descend,
    Embed,
    ExtractFeatures,
    FindTurns,
    Job,
    LearnFromText,
    LearnFromWording,
    LoadLanguages,
    Pronounce,
    Pronounced,
    Relabel,
    Validate,
)
from earwise.tuning.descent import descend
from earwise.tuning.validation import validate


def start_decoder(model: Model, setup: DecoderSetup) -> OnlineDecoder:
    return OnlineDecoder(
        model,
        setup.options,
        resume=setup.checkpoint,
        participants=setup.participants,
        trace=setup.trace,
    )


def job_steps(model: Model, job: Job[Any], wait: Wait = block_briefly) -> Steps[Any]:
    match job:
        case Pronounce(entries):
            return Pronounced(*(yield from make_terms(model.pronouncer, entries)))
        case ExtractFeatures(samples):
            return (yield from extracting(model.front_end, samples))
        case Embed(samples):
            return (yield from model.embedder.trace(samples))
        case FindTurns(samples, earlier):
            yield
            trace = yield from model.embedder.trace(samples)
            yield
            return trace, with_turns(earlier, trace)
        case LearnFromText(stats, terms, frames, text, name, final_text, samples, gathers):
            learner = Learner(model, stats, terms)
            recording = None if samples is None else EnrolmentAudio(samples, gathers)
            return (
                yield from learn_from_text(
                    learner, frames, text, name, final_text, recording, job.replacements
                )
            )
        case LearnFromWording(segment, text, replacements):
            return learn_from_wording(segment, text, replacements)
        case LoadLanguages() if model.proposer:
            yield from model.proposer.multilingual.loading(wait)
            return None
        case Relabel():
            return (yield from timed(relabel(model, job, wait)))
        case Descend(current, start, examples) if model.proposer:
            descent = descend(model.proposer, current, start, examples, wait)
            current, seconds = yield from timed(descent)
            return replace(current, cpu_seconds=current.cpu_seconds + seconds)
        case Validate(finished, start, examples) if model.proposer:
            steps = validate(model.proposer, finished, start, examples, wait)
            (report, adapter), seconds = yield from timed(steps)
            return replace(report, cpu_seconds=round(finished.cpu_seconds + seconds, 2)), adapter
    raise TypeError(f"{type(job).__name__} is not a known job")
