"""OpenAI's known speakers: names, each with a short recording or else with a profile."""

import asyncio
import base64
import binascii
import re
from tempfile import TemporaryFile
from typing import NamedTuple

from earwise.audio.recordings import Recording
from earwise.base.errors import AudioError, OptionError, TooLargeError
from earwise.base.units import Samples, Seconds
from earwise.diarisation.voiceprint import Voiceprint
from earwise.session.jobs import Embed
from earwise.session.options import MOST_SPEAKERS
from earwise_common.options import speaker_id
from earwise_service.protocols.query_reader import QueryReader
from earwise_service.sessions.factory import SessionFactory

NAMES, REFERENCES = "known_speaker_names", "known_speaker_references"
LONGEST_FIELD = 2**22
"""In bytes. It holds ten seconds of any usual audio."""
_DATA_URL = re.compile(r"data:[^,]*;base64,(.*)", re.DOTALL)
_LEAST_SPEECH: Seconds = 0.5
_LONGEST_REFERENCE: Seconds = 60.0


class KnownSpeakers(NamedTuple):
    profiles: list[str]
    references: dict[str, Voiceprint]
    """They serve one request, and are not stored."""


async def read_known_speakers(reader: QueryReader, sessions: SessionFactory) -> KnownSpeakers:
    try:
        names, urls = list(map(speaker_id, reader.all(NAMES))), reader.all(REFERENCES)
    except ValueError as error:
        raise OptionError(f"{NAMES}: {error}") from error
    if len(set(names)) < len(names) or len(names) > MOST_SPEAKERS:
        raise OptionError(f"{NAMES}: expected up to {MOST_SPEAKERS} different names")
    if names and not urls:
        stored = await asyncio.to_thread(sessions.profiles.speakers)
        reader.warnings += [
            f"{NAMES}: {name!r} is unused, as it has neither a reference nor a profile"
            for name in names
            if name not in stored
        ]
        return KnownSpeakers([name for name in names if name in stored], {})
    if len(urls) != len(names):
        raise OptionError(f"{REFERENCES}: expected one for each of the {len(names)} names")
    references = {}
    for name, url in zip(names, urls, strict=True):
        try:
            samples = await asyncio.to_thread(_decode, url, sessions)
        except (AudioError, TooLargeError) as error:
            raise OptionError(f"{REFERENCES}: that of {name!r} cannot be used: {error}") from error
        references[name] = (await sessions.pool.run_job(Embed(samples))).voiceprint()
        if references[name].seconds < _LEAST_SPEECH:
            raise OptionError(f"{REFERENCES}: that of {name!r} has too little speech")
    return KnownSpeakers([], references)


def _decode(url: str, sessions: SessionFactory) -> Samples:
    if not (match := _DATA_URL.fullmatch(url)):
        raise AudioError("it is not a data URL in base64, and nothing is downloaded")
    try:
        data = base64.b64decode(match[1].encode())
    except binascii.Error as error:
        raise AudioError(f"its base64 is damaged: {error}") from error
    with TemporaryFile() as file, sessions.forks.for_upload() as decoders:
        file.write(data)
        return Recording(file, decoders.file, _LONGEST_REFERENCE).samples()
