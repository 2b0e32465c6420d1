"""Runs every kernel once with its real types, so that no caller waits for the compiler."""

from dataclasses import replace

from earwise.audio.containers import read_file
from earwise.base.units import to_samples
from earwise.interface.options import StreamOptions
from earwise.model.parts import Model
from earwise.online.decoder import OnlineDecoder
from earwise.whisper import PRIMER

_PIECE = to_samples(1.2)


def warm_up(model: Model) -> None:
    """Recognise two pieces of the primer, with the test for speech turned off.

    The second piece is decoded after adaptation on the first, so that those kernels run too.
    """
    endpoints = replace(model.config.endpoints, least_evidence=0, chance_evidence=0)
    model = model.with_settings(endpoints=endpoints).without_remote()
    stream = OnlineDecoder(model, StreamOptions(alternatives=2))
    for piece in read_file(PRIMER)[: 2 * _PIECE].reshape(2, _PIECE):
        stream.feed(piece)
        stream.flush()
    model.pronouncer.pronounce("earwise")
