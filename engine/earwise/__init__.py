"""Streaming speech recognition that gets better at each speaker while they talk.

The names in `__all__` are public, and `docs/python.md` describes them. No submodule is.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from earwise.base.telemetry import switch_off_telemetry as _switch_off_telemetry
from earwise_common.entries import Entry
from earwise_common.errors import EarwiseError
from earwise_common.results import Alternative, Partial, Segment, TuningReport, Word
from earwise_common.transcripts import Transcript

if TYPE_CHECKING:
    from earwise.library.profile import Profile
    from earwise.library.recogniser import Recogniser
    from earwise.library.stream import Stream

__all__ = [
    "Alternative",
    "EarwiseError",
    "Entry",
    "Partial",
    "Profile",
    "Recogniser",
    "Segment",
    "Stream",
    "Transcript",
    "TuningReport",
    "Word",
]

# Here, because this runs before any module of the engine can import one of those libraries.
_switch_off_telemetry()

if not TYPE_CHECKING:
    # On demand, as the command line and the service's own process must not wait for numba.
    def __getattr__(name: str) -> object:
        if name in __all__:
            return getattr(import_module(f"earwise.library.{name.lower()}"), name)
        raise AttributeError(f"module 'earwise' has no attribute {name!r}")
