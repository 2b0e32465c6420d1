"""Evaluation with learning: a speaker starts cold, and each file is scored before it is learnt."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from earwise.adaptation.learner import Learner
from earwise.adaptation.supervised import learn_from_text
from earwise.adaptation.voice import NO_EVIDENCE, Evidence
from earwise.audio.containers import read_file
from earwise.corpus import Utterance
from earwise.errors import MismatchError
from earwise.evaluation.scoring import Tally, count_errors
from earwise.features.frontend import extract
from earwise.finals.finisher import Verdict
from earwise.model import Model
from earwise.options import Adaptation, StreamOptions
from earwise.results import Final, Segment
from earwise.steps import finish
from earwise.stream import Stream
from earwise.units import Samples, Seconds, to_seconds
from earwise.words.config import NO_WORDING
from earwise.words.terms import Term, Words


@dataclass(frozen=True)
class Outcome:
    utterance: Utterance
    segments: list[Segment]
    live_text: str
    seconds: Seconds

    @property
    def text(self) -> str:
        return " ".join(segment.text for segment in self.segments)

    @property
    def live_tally(self) -> Tally:
        return count_errors(self.utterance.text, self.live_text)

    @property
    def tally(self) -> Tally:
        return count_errors(self.utterance.text, self.text)


def evaluate_speaker(
    model: Model, utterances: Iterable[Utterance], adaptation: Adaptation, *, wording: bool = True
) -> Iterator[Outcome]:
    """Send each file as a stream of its own, carrying the profile from one to the next.

    Without `wording`, only the voice is learnt: no word, and nothing of what was said.
    """
    model = model if wording else model.with_settings(wording=NO_WORDING)
    options = StreamOptions(adapt=adaptation is Adaptation.UNSUPERVISED)
    evidence, words = NO_EVIDENCE, Words()
    for number, utterance in enumerate(utterances):
        samples = read_file(utterance.audio)
        verdicts: list[Verdict] = []
        finals = recognise(model, samples, options, evidence, verdicts.append, words.terms())
        live_text = " ".join(verdict.take.live_text for verdict in verdicts)
        segments = [final.segment for final in finals]
        yield (outcome := Outcome(utterance, segments, live_text, to_seconds(len(samples))))
        evidence = evidence.after(final.delta for final in finals)
        if adaptation is Adaptation.CORRECTED:
            learner = Learner(model, evidence, words.terms())
            frames, name = extract(model.front_end, samples), str(number)
            with contextlib.suppress(MismatchError):
                lesson = finish(
                    learn_from_text(learner, frames, utterance.text, name, outcome.text)
                )
                evidence = evidence.then(lesson.delta)
                words = words.taught(name, lesson.terms if wording else ())


def recognise(
    model: Model,
    samples: Samples,
    options: StreamOptions,
    evidence: Evidence = NO_EVIDENCE,
    observer: Callable[[Verdict], object] | None = None,
    terms: tuple[Term, ...] = (),
) -> list[Final]:
    stream = Stream(model, options, evidence, observer=observer, terms=terms)
    return [result for result in stream.feed(samples) + stream.flush() if isinstance(result, Final)]
