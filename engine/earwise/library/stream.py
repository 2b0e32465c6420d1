"""A live stream that is recognised in the caller's process."""

from collections.abc import Iterable, Mapping
from typing import Self

from earwise.audio.channels import channel_of, count_channels
from earwise.base.errors import OptionError
from earwise.base.units import Floats
from earwise.interface.results import Final, Result
from earwise.library.runner import run_now
from earwise.library.session import LocalSession, correct
from earwise.model.parts import Model
from earwise.online.jobs import start_decoder
from earwise.session.options import RequestOptions
from earwise.session.speaker_state import Speaker
from earwise_common.results import Partial, Segment
from earwise_common.samples import Audio, as_bytes


class Stream:
    """One caller's audio, from `Recogniser.stream`. Use it from one thread at a time.

    Leaving its `with` block frees it; call `end` before that, or the last words are lost.
    """

    def __init__(
        self, model: Model, options: RequestOptions, profiles: Mapping[str, Speaker]
    ) -> None:
        self._model, self._options = model, options
        self._session = LocalSession(model, options, profiles)
        self._decoders = [start_decoder(model, self._session.plan.setup())]  # by channel
        self._samples = 0
        self._audio_decoder = options.open_decoder()
        self._ended = False

    @property
    def warnings(self) -> list[str]:
        """Options that have no effect, audio that was lost, and speech that is not English."""
        return [*self._session.warnings, *self._audio_decoder.warnings]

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
        session = self._session
        speaker = session.speakers[owner := session.roster.owner_of(segment_id)]
        learnt = correct(session.runner, speaker, segment_id, text)
        stats, terms = run_now(session.plan.reload(session.runner, speaker))
        for (channel, participant), whose in session.roster.places(len(self._decoders)):
            if whose == owner:
                self._decoders[channel].update_speaker(stats, terms, participant)
        return learnt

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._ended = True
        self._audio_decoder.close()

    def _decode(self, blocks: Iterable[Floats]) -> list[Partial | Segment]:
        results: list[Partial | Segment] = []
        for block in blocks:
            for channel in range(len(self._decoders), count_channels(block)):
                setup = self._session.plan.setup(channel, self._samples)
                self._decoders.append(start_decoder(self._model, setup))
            for channel, decoder in enumerate(self._decoders):
                results += self._commit(decoder.feed(channel_of(block, channel)), channel)
            self._samples += len(block)
        return results

    def _decode_and_flush(self, blocks: Iterable[Floats]) -> list[Segment]:
        results = self._decode(blocks)
        for channel, decoder in enumerate(self._decoders):
            results += self._commit(decoder.flush(), channel)
        return [result for result in results if isinstance(result, Segment)]

    def _commit(self, results: Iterable[Result], channel: int) -> Iterable[Partial | Segment]:
        for result in results:
            if isinstance(result, Final):
                self._session.commit(result, channel)
                yield self._session.roster.labelled(result, channel).segment
            else:
                yield self._session.roster.labelled_partial(result, channel)
