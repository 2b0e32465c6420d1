"""A client for the Earwise service. The names in `__all__` are public; see `docs/python.md`.

The value types and `EarwiseError` are the same classes that the library `earwise` exports.
"""

from earwise_client.client import Client
from earwise_client.replies import ServiceError, SpeakerSummary
from earwise_client.stream import ClientStream
from earwise_common.entries import Entry
from earwise_common.errors import EarwiseError
from earwise_common.results import Alternative, Partial, Segment, TuningReport, Word
from earwise_common.transcripts import Transcript

__all__ = [
    "Alternative",
    "Client",
    "ClientStream",
    "EarwiseError",
    "Entry",
    "Partial",
    "Segment",
    "ServiceError",
    "SpeakerSummary",
    "Transcript",
    "TuningReport",
    "Word",
]
