"""A stream in this process: a caller's audio and options in, what it learns to their speaker."""

from collections.abc import Callable, Iterable
from typing import Self

from earwise.audio.recordings import Recording
from earwise.base.errors import OptionError
from earwise.base.steps import finish
from earwise.base.units import SAMPLE_RATE, Samples
from earwise.decoding.pronouncing import make_terms
from earwise.interface.options import Checkpoint
from earwise.interface.results import Final, Result
from earwise.learning.learner import Learner
from earwise.learning.supervised import learn_from_text
from earwise.model.parts import Model
from earwise.online import decoder as engine
from earwise.profile.voice import CachedSegment
from earwise.session.options import RequestOptions
from earwise.session.plans import check_phrases, entries, make_plan
from earwise.session.speaker_state import InMemorySpeaker, Speaker, correctable, teachable
from earwise_common.results import Partial, Segment
from earwise_common.samples import Audio, as_bytes
from earwise_common.transcripts import Transcript


class Stream:
    """One caller's audio, from `Recogniser.stream`. Use it from one thread at a time.

    Leaving its `with` block frees it; call `end` before that, or the last words are not heard.
    """

    def __init__(
        self,
        model: Model,
        options: RequestOptions,
        speaker: Speaker | None,
        recording: str | None = None,
    ) -> None:
        self._model, self._options, self._speaker = model, options, speaker or InMemorySpeaker()
        boosts, phrases = (
            finish(make_terms(model.pronouncer, entries(texts)))
            for texts in (options.boost, options.phrase)
        )
        check_phrases(phrases)
        known, proposes = self._speaker.load(), model.proposer is not None
        self._plan = make_plan(options, known, recording, boosts, phrases, proposes=proposes)
        self._stream = engine.OnlineDecoder(
            model,
            self._plan.options,
            known.voice.total(),
            Checkpoint(recording) if recording else Checkpoint(),
            terms=self._plan.terms(known.words),
        )
        self._decoder = options.open_decoder()
        self._ended = False

    @property
    def warnings(self) -> list[str]:
        """What was asked for and will have no effect, and what of the audio was not heard."""
        return [*self._plan.warnings, *self._decoder.warnings]

    def feed(self, audio: Audio) -> list[Partial | Segment]:
        """Take any amount of audio: bytes in the stream's `encoding`, or an array of samples."""
        if self._ended:
            raise OptionError("this stream has ended; open another")
        return self._hear(self._decoder.push(as_bytes(audio, self._options.encoding)))

    def flush(self) -> list[Segment]:
        """Finish the open segment now. The stream can go on."""
        return self._settle(self._decoder.flush())

    def end(self) -> list[Segment]:
        """Return the last segments."""
        self._ended = True
        return self._settle(self._decoder.finish())

    def correct(self, segment_id: str, text: str) -> list[str]:
        """Learn what a recent segment really said, and return the new words.

        Raises:
            EarwiseError: The audio does not say the text, or the segment is too old.
        """
        learnt = teach(self._model, self._speaker, correctable(self._speaker, segment_id), text)
        known = self._speaker.load()
        self._stream.update_speaker(known.voice.total(), self._plan.terms(known.words))
        return learnt

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._ended = True
        self._decoder.close()

    def _hear(self, blocks: Iterable[Samples]) -> list[Partial | Segment]:
        return [self._noted(result) for block in blocks for result in self._stream.feed(block)]

    def _settle(self, blocks: Iterable[Samples]) -> list[Segment]:
        return _segments([*self._hear(blocks), *map(self._noted, self._stream.flush())])

    def _noted(self, result: Result) -> Partial | Segment:
        if not isinstance(result, Final):
            return result
        if result.frames is not None:
            self._speaker.commit([CachedSegment(result.segment.id, result.frames, result.delta)])
        return result.segment


def transcribe(
    model: Model,
    recording: Recording,
    options: RequestOptions,
    speaker: Speaker | None,
    progress: Callable[[float], object] | None = None,
) -> Transcript:
    """`progress` is told each further share of the recording that has been heard."""
    name, segments = recording.id if speaker else None, []
    with Stream(model, options.for_file(), speaker, name) as stream:
        for block in recording.blocks():
            segments += _segments(stream._hear([block]))
            if progress:
                progress(len(block) / SAMPLE_RATE / max(recording.seconds, 1e-3))
        segments += stream.end()
        if speaker and stream._plan.options.adapt:
            speaker.commit([], name)
    return Transcript(recording.seconds, segments, [*recording.warnings, *stream.warnings])


def teach(model: Model, speaker: Speaker, cached_segment: CachedSegment, text: str) -> list[str]:
    learner = Learner(model, *teachable(speaker).without(cached_segment))
    update = finish(
        learn_from_text(
            learner, cached_segment.frames, text, cached_segment.id, cached_segment.text
        )
    )
    speaker.teach(cached_segment, update)
    return [term.entry.text for term in update.terms]


def _segments(results: Iterable[Partial | Segment]) -> list[Segment]:
    return [result for result in results if isinstance(result, Segment)]
