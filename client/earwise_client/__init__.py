"""A client for the Earwise service. The names in `__all__` are public; see `docs/python.md`."""

from earwise_client.client import Client
from earwise_client.replies import ServiceError, SpeakerSummary
from earwise_client.stream import ClientStream

__all__ = ["Client", "ClientStream", "ServiceError", "SpeakerSummary"]
