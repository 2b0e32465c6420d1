"""Runs every kernel once with its real types, so that no caller waits for the compiler."""

from dataclasses import replace

from earwise.audio.containers import read_file
from earwise.features.encoder import PRIMER
from earwise.model import Model
from earwise.options import StreamOptions
from earwise.stream import Stream


def warm_up(model: Model) -> None:
    """Recognise the encoder's primer, with no doubt that it is speech."""
    endpoints = replace(model.config.endpoints, least_evidence=0, chance_evidence=0)
    stream = Stream(model.with_settings(endpoints=endpoints), StreamOptions(alternatives=2))
    stream.feed(read_file(PRIMER))
    stream.flush()
    model.pronouncer.pronounce("earwise")
