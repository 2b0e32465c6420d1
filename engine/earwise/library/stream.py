"""A session that runs in the caller's process."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Self

from earwise.audio.recordings import Recording
from earwise.base.errors import OptionError
from earwise.base.units import SAMPLE_RATE, Samples
from earwise.interface.results import Final, Result
from earwise.library.runner import LocalRunner, run_now
from earwise.model.parts import Model
from earwise.online.jobs import start_decoder
from earwise.session import supervision
from earwise.session.options import RequestOptions
from earwise.session.plans import make_plan
from earwise.session.speaker_state import InMemorySpeaker, Speaker, segment_to_commit
from earwise_common.results import Partial, Segment
from earwise_common.samples import Audio, as_bytes
from earwise_common.transcripts import Transcript


class Stream:
    """One caller's audio, from `Recogniser.stream`. Use it from one thread at a time.

    Leaving its `with` block frees it; call `end` before that, or the last words are lost.
    """

    def __init__(
        self,
        model: Model,
        options: RequestOptions,
        speaker: Speaker | None,
        recording_id: str | None = None,
    ) -> None:
        self._options, self._speaker = options, speaker or InMemorySpeaker()
        self._runner = runner = LocalRunner(model)
        load, has_proposer = partial(runner.run_blocking, self._speaker.load), bool(model.proposer)
        self._plan = run_now(
            make_plan(runner, options, load, recording_id, has_proposer=has_proposer)
        )
        self._decoder = start_decoder(model, self._plan.setup)
        self._audio_decoder = options.open_decoder()
        self._ended = False

    @property
    def warnings(self) -> list[str]:
        """The options that will have no effect, and any audio that was lost."""
        return [*self._plan.warnings, *self._audio_decoder.warnings]

    def feed(self, audio: Audio) -> list[Partial | Segment]:
        """Take any amount of audio: bytes in the stream's `encoding`, or an array of samples."""
        if self._ended:
            raise OptionError("this stream has ended; open another")
        return self._decode(self._audio_decoder.push(as_bytes(audio, self._options.encoding)))

    def flush(self) -> list[Segment]:
        """Finish the open segment now. The stream can continue."""
        return self._decode_and_flush(self._audio_decoder.flush())

    def end(self) -> list[Segment]:
        """Return the last segments."""
        self._ended = True
        return self._decode_and_flush(self._audio_decoder.finish())

    def correct(self, segment_id: str, text: str) -> list[str]:
        """Learn what a recent segment really said, and return the new words.

        Raises:
            EarwiseError: The audio does not say the text, or the segment is too old.
        """
        learnt = correct(self._runner, self._speaker, segment_id, text)
        self._decoder.update_speaker(*run_now(self._plan.reload(self._runner, self._speaker)))
        return learnt

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._ended = True
        self._audio_decoder.close()

    def _decode(self, blocks: Iterable[Samples]) -> list[Partial | Segment]:
        return [self._commit(result) for block in blocks for result in self._decoder.feed(block)]

    def _decode_and_flush(self, blocks: Iterable[Samples]) -> list[Segment]:
        return _segments([*self._decode(blocks), *map(self._commit, self._decoder.flush())])

    def _commit(self, result: Result) -> Partial | Segment:
        if not isinstance(result, Final):
            return result
        if segment := segment_to_commit(result):
            self._speaker.commit([segment])
        return result.segment


def transcribe(
    model: Model,
    recording: Recording,
    options: RequestOptions,
    speaker: Speaker | None,
    progress: Callable[[float], object] | None = None,
) -> Transcript:
    """`progress` is called with each further fraction of the recording that is decoded."""
    recording_id, segments = recording.id if speaker else None, []
    with Stream(model, options.for_file(), speaker, recording_id) as stream:
        for block in recording.blocks():
            segments += _segments(stream._decode([block]))
            if progress:
                progress(len(block) / SAMPLE_RATE / max(recording.seconds, 1e-3))
        segments += stream.end()
        if speaker and stream._plan.setup.options.adapt:
            speaker.commit([], recording_id)
    return Transcript(recording.seconds, segments, [*recording.warnings, *stream.warnings])


def correct(runner: LocalRunner, speaker: Speaker, segment_id: str, text: str) -> list[str]:
    """Unlike the service, the library reports an unknown segment before a frozen profile."""
    supervision.require_segment(speaker, segment_id)
    update = run_now(supervision.correct(runner, speaker, segment_id, text))
    return [term.entry.text for term in update.terms]


def _segments(results: Iterable[Partial | Segment]) -> list[Segment]:
    return [result for result in results if isinstance(result, Segment)]
