"""Turns a closed segment into a final in a language that has no HMMs, or into its translation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from earwise.base.steps import Steps, Wait
from earwise.base.units import Floats, Seconds, to_seconds
from earwise.decoding.first_pass import FirstPassResult
from earwise.finals.multilingual.identification import identify
from earwise.finals.multilingual.stretches import Stretch
from earwise.finals.multilingual.transcriber import WIDTH, Transcriber, Transcription
from earwise.finals.multilingual.wording import bias_towards, corrected_texts
from earwise.finals.remote_pass import await_reply
from earwise.interface.options import StreamOptions
from earwise.model.parts import Model
from earwise.profile.history import HistoryEntry
from earwise.profile.terms import Term
from earwise.proposer.network import MultilingualWhisper
from earwise.proposer.remote import RemoteRecogniser
from earwise.proposer.timing import FRAME_SAMPLES
from earwise.text.tidying import tidy
from earwise.whisper.languages import AUTO, ENGLISH
from earwise_common.spacing import join

_MOST_BEAMS = 16
_MOST_COMMAND_WORDS, _LEAST_COMMAND_LOGPROB = 2, -4.5


@dataclass(frozen=True)
class Heard:
    """A segment's final words, in its own language unless they are a translation."""

    language: str
    stretch: Stretch
    transcription: Transcription

    @property
    def text(self) -> str:
        return "".join(word.text for word in self.transcription.words).strip()

    @property
    def speech_seconds(self) -> Seconds:
        return to_seconds(int(self.stretch.speech.sum()) * FRAME_SAMPLES)

    @property
    def is_command(self) -> bool:
        """There is no list of them here. Whisper's text for a noise is longer, or less likely."""
        words = self.transcription.words
        is_likely = sum(word.logprob for word in words) > _LEAST_COMMAND_LOGPROB
        return len(words) <= _MOST_COMMAND_WORDS and is_likely


@dataclass(frozen=True)
class MultilingualPass:
    network: MultilingualWhisper
    model: Model
    history: Sequence[HistoryEntry]
    terms: Sequence[Term]
    options: StreamOptions
    is_overdue: Callable[[], bool]
    wait: Wait

    def finalise(
        self, first_pass: FirstPassResult, previous: str | None, is_doubtful: bool
    ) -> Steps[Heard | None]:
        """Return None if the speech is English. `previous` is the language of the last final.

        A sound that `is_doubtful` may be a mere noise, and is kept from a remote proposer.
        """
        stretch = Stretch.of(first_pass, self.model.front_end.frame_samples)
        language, network = self.options.language, self.network
        audio = yield from self._encode(stretch, previous if language == AUTO else language)
        if language == AUTO:
            language = yield from identify(network, audio, previous)
            if language == ENGLISH:
                return None
            if language != previous and network.speaker:
                audio = yield from self._encode(stretch, language)
        context = first_pass.context if language == previous else ""
        proposer, options = self.model.proposer, self.options
        is_local = is_doubtful or options.translate or options.phrases
        remote = None if is_local or not proposer else proposer.remote
        transcriber = self._transcriber(language, context)
        transcription = yield from self._transcribe(transcriber, remote, stretch, audio)
        return Heard(language, stretch, transcription)

    def _encode(self, stretch: Stretch, language: str | None) -> Steps[dict[str, Floats]]:
        """The language decides whether the speaker's adapter is used."""
        if language is None or language == ENGLISH:
            return self.network.for_speaker(None).encode(stretch.samples)
        return self.network.for_language(language).encode(stretch.samples)

    def _transcriber(self, language: str, context: str) -> Transcriber:
        options = self.options
        history = () if options.translate else self.history
        listed = options.phrases or tuple(term.entry.text for term in self.terms)
        return Transcriber(
            self.network.for_language(language, options.translate),
            join([corrected_texts(history, language, context), options.prompt]),
            context,
            bias_towards(self.network.vocabulary, listed),
            min(max(options.alternatives, WIDTH), _MOST_BEAMS),
            options.translate,
            self.is_overdue,
        )

    def _transcribe(
        self,
        transcriber: Transcriber,
        remote: RemoteRecogniser | None,
        stretch: Stretch,
        audio: Mapping[str, Floats],
    ) -> Steps[Transcription]:
        if remote and (request := remote.send(stretch.samples, transcriber.network.language)):
            text = yield from await_reply(remote, request, self.is_overdue, self.wait)
            if text and (adopted := (yield from transcriber.adopt(tidy(text), stretch, audio))):
                remote.note_success()
                return adopted
        local = yield from transcriber.transcribe(stretch, audio)
        return local._replace(degraded=True) if remote else local
