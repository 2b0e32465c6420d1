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
    """Text that is added to the proposer's prompt."""
    one_voice: bool = True
    """Whether to run the speaker check, and not adapt on a segment from another speaker."""
    unhurried: bool = False
    """Whether nobody waits for partials, so that the front end may take longer, cheaper steps."""
    gathers: bool = False
    """Whether a final that is learnt also comes with an example for tuning."""


@dataclass(frozen=True)
class Checkpoint:
    """How much of a stream is final. Another decoder can resume with the audio from `sample`."""

    stream_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    finals: int = 0
    sample: int = 0
    context: str = ""
    """The end of the finals so far, fully formatted."""
