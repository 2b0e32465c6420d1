"""Streaming speech recognition that gets better at each speaker while they talk.

The names in `__all__` are public, and `docs/python.md` describes them. No submodule is.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from earwise.errors import EarwiseError
    from earwise.library.profile import Profile
    from earwise.library.recogniser import Recogniser
    from earwise.library.stream import Stream
    from earwise.results import Alternative, Partial, Segment, Word
    from earwise.transcripts import Transcript
    from earwise.words.terms import Entry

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
    "Word",
]

_HOMES = {
    "errors": ["EarwiseError"],
    "library.profile": ["Profile"],
    "library.recogniser": ["Recogniser"],
    "library.stream": ["Stream"],
    "results": ["Alternative", "Partial", "Segment", "Word"],
    "transcripts": ["Transcript"],
    "words.terms": ["Entry"],
}

if not TYPE_CHECKING:
    # On demand, as the command line and the service's own process must not wait for numba.
    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"earwise.{module}"), name)
        raise AttributeError(f"module 'earwise' has no attribute {name!r}")
