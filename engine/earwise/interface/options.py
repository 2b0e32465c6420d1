"""What a stream starts from. These values cross processes, so this module imports no engine."""

import uuid
from dataclasses import dataclass, field

from earwise.text.style import Style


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
    """Text for the proposer to read before it listens."""
    one_voice: bool = True
    """Whether to refuse to learn a voice that is clearly not the one learnt so far."""
    unhurried: bool = False
    """Whether nobody waits for partials, so that the front end may take longer, cheaper steps."""


@dataclass(frozen=True)
class Checkpoint:
    """How far a stream has settled. Given the audio from `sample` on, another can take over."""

    stream_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    finals: int = 0
    sample: int = 0
    context: str = ""
    """The end of the finals so far, fully formatted."""
