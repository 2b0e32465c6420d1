"""What a stream starts from. These values cross processes, so this module imports no engine."""

import uuid
from dataclasses import dataclass, field

from earwise.diarisation.tracking import Heard
from earwise.diarisation.voiceprint import NO_VOICEPRINT, Voiceprint
from earwise.profile.terms import Term
from earwise.profile.voice import NO_STATS, SpeakerStats
from earwise.text.replacements import Replacement
from earwise.text.style import Dictation, Style
from earwise.whisper.languages import ENGLISH
from earwise.whisper.speaker_adapter import SpeakerAdapter


@dataclass(frozen=True)
class StreamOptions:
    adapt: bool = True
    endpoint_ms: int | None = None
    """The pause that ends a segment, if not the model's."""
    passes: int = 2
    alternatives: int = 0
    style: Style = Style()
    phrases: tuple[str, ...] = ()
    """If there are any, each final is one of them or empty, and there are no partials."""
    any_order: bool = False
    """Whether a final may string any number of the phrases together."""
    prompt: str = ""
    """Text that is added to the proposer's prompt."""
    unhurried: bool = False
    """Whether nobody waits for partials, so that the front end may take longer, cheaper steps."""
    gathers: bool = False
    """Whether a final that is learnt also comes with an example for tuning."""
    most_speakers: int | None = None
    """How many voices may be told apart. With None, the first participant says everything."""
    embeds: bool = False
    """Whether every final comes with its voiceprint, even if nothing here needs it."""
    language: str = ENGLISH
    """A code, or `auto`."""
    translate: bool = False
    has_partials: bool = True
    """Outside English they cost more than the finals do, so a file goes without."""
    dictation: Dictation = Dictation.OFF
    fillers: bool | None = None


@dataclass(frozen=True)
class Participant:
    """Someone who may speak in a stream, with all that their speech is recognised by."""

    stats: SpeakerStats = NO_STATS
    terms: tuple[Term, ...] = ()
    adapter: SpeakerAdapter | None = None
    learns: bool = True
    is_profile: bool = True
    """If so, it gains a voiceprint, and the speaker check keeps other voices from teaching it."""
    name: str | None = None
    enrolled: Voiceprint = NO_VOICEPRINT
    """The voice to listen for. A participant with none takes a voice that nobody else matches."""
    replacements: tuple[Replacement, ...] = ()


@dataclass(frozen=True)
class Checkpoint:
    """How much of a stream is final. Another decoder can resume with the audio from `sample`."""

    stream_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    finals: int = 0
    sample: int = 0
    context: str = ""
    """The end of the finals so far, fully formatted."""
    heard: Heard | None = None
    """The voices that have been told apart."""
    language: str | None = None
    """That of the last final."""
    shown: str = ""
    """The end of the finals so far, as the caller got them."""
