"""Evaluation with adaptation: a speaker starts cold, and each file is scored before adapting."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from earwise.audio.containers import read_file
from earwise.base.errors import MismatchError
from earwise.base.steps import finish
from earwise.base.units import Samples, Seconds, to_seconds
from earwise.corpus.manifests import Utterance
from earwise.evaluation.modes import Adaptation
from earwise.evaluation.scoring import Tally, count_errors
from earwise.features.frontend import extract
from earwise.finals.finalising import FinalHypothesis
from earwise.interface.options import StreamOptions
from earwise.interface.results import Final
from earwise.learning.learner import Learner
from earwise.learning.supervised import learn_from_text
from earwise.model.parts import Model
from earwise.model.wording_config import NO_WORDING
from earwise.online.decoder import OnlineDecoder
from earwise.profile.terms import Term, Words
from earwise.profile.voice import NO_STATS, SpeakerStats
from earwise_common.results import Segment


@dataclass(frozen=True)
class Outcome:
    utterance: Utterance
    segments: list[Segment]
    first_pass_text: str
    seconds: Seconds

    @property
    def text(self) -> str:
        return " ".join(segment.text for segment in self.segments)

    @property
    def first_pass_tally(self) -> Tally:
        return count_errors(self.utterance.text, self.first_pass_text)

    @property
    def tally(self) -> Tally:
        return count_errors(self.utterance.text, self.text)


def evaluate_speaker(
    model: Model, utterances: Iterable[Utterance], adaptation: Adaptation, *, wording: bool = True
) -> Iterator[Outcome]:
    """Send each file as a stream of its own, carrying the profile from one to the next.

    Without `wording`, only the acoustics adapt: there are no new words and no speaker language
    model.
    """
    model = model if wording else model.with_settings(wording=NO_WORDING)
    options = StreamOptions(adapt=adaptation is Adaptation.UNSUPERVISED)
    stats, words = NO_STATS, Words()
    for number, utterance in enumerate(utterances):
        samples = read_file(utterance.audio)
        hypotheses: list[FinalHypothesis] = []
        finals = recognise(model, samples, options, stats, hypotheses.append, words.terms())
        first_pass_text = " ".join(hypothesis.first_pass.text for hypothesis in hypotheses)
        segments = [final.segment for final in finals]
        yield (outcome := Outcome(utterance, segments, first_pass_text, to_seconds(len(samples))))
        stats = stats.after(final.delta for final in finals)
        if adaptation is Adaptation.CORRECTED:
            learner = Learner(model, stats, words.terms())
            frames, name = extract(model.front_end, samples), str(number)
            with contextlib.suppress(MismatchError):
                update = finish(
                    learn_from_text(learner, frames, utterance.text, name, outcome.text)
                )
                stats = stats.then(update.delta)
                words = words.with_learnt(name, update.terms if wording else ())


def recognise(
    model: Model,
    samples: Samples,
    options: StreamOptions,
    stats: SpeakerStats = NO_STATS,
    observer: Callable[[FinalHypothesis], object] | None = None,
    terms: tuple[Term, ...] = (),
) -> list[Final]:
    stream = OnlineDecoder(model, options, stats, observer=observer, terms=terms)
    return [result for result in stream.feed(samples) + stream.flush() if isinstance(result, Final)]
