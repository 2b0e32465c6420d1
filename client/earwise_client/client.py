"""The service's native routes."""

import contextlib
import ssl
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from typing import IO, Any, Self, Unpack
from urllib.parse import quote

import httpx
from websockets import WebSocketException
from websockets.sync.client import connect

from earwise_client.replies import UNREACHABLE, ServiceError, SpeakerSummary, read
from earwise_client.stream import ClientStream
from earwise_common.entries import Entry
from earwise_common.errors import OptionError
from earwise_common.options import Options, checked_replacements, checked_speaker_id
from earwise_common.results import Segment, TuningReport
from earwise_common.sources import Source, naming, open_source
from earwise_common.transcripts import Transcript

_CONNECT_SECONDS = 10


class Client:
    """A connection to one service, which threads can share. A refusal raises `ServiceError`.

    Args:
        ssl_context: For a service whose certificate the system does not trust.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        key: str | None = None,
        ssl_context: ssl.SSLContext | None = None,
    ) -> None:
        if not url.startswith(("http://", "https://")):
            raise OptionError("url: expected http://host:port or https://host:port")
        self._url, self._ssl = url.rstrip("/"), ssl_context
        self._headers = {"Authorization": f"Bearer {key}"} if key else {}
        self._http = httpx.Client(
            base_url=self._url,
            headers=self._headers,
            verify=ssl_context or True,
            timeout=httpx.Timeout(None, connect=_CONNECT_SECONDS),  # a long file takes long
        )

    def transcribe(
        self,
        source: Source,
        speaker: str | None = None,
        *,
        identify: Iterable[str] = (),
        **options: Unpack[Options],
    ) -> Transcript:
        """Recognise a whole file, given as a path, as bytes or as an open binary file."""
        with _opened(source) as file:
            query = _query(speaker, identify, options)
            reply = self._call("POST", "/v1/transcribe", params=query, content=file).json()
        segments = [read(Segment, segment) for segment in reply["segments"]]
        return Transcript(reply["duration"], segments, reply.get("warnings", []))

    def stream(
        self,
        speaker: str | None = None,
        *,
        identify: Iterable[str] = (),
        **options: Unpack[Options],
    ) -> ClientStream:
        """Open a live stream. Use it in a `with` block, which closes its socket."""
        url = f"ws{self._url.removeprefix('http')}/v1/stream?{_query(speaker, identify, options)}"
        try:
            # No limit on unread results and no pings, as a fast sender is held back for long.
            socket = connect(
                url,
                ssl=self._ssl if url.startswith("wss") else None,
                additional_headers=self._headers,
                open_timeout=_CONNECT_SECONDS,
                ping_timeout=None,
                max_queue=None,
            ).__enter__()
        except (OSError, WebSocketException) as error:
            raise ServiceError(f"{self._url} cannot be reached: {error}") from error
        try:
            return ClientStream(socket, options.get("encoding", "s16le"))
        except ServiceError:
            socket.close()
            raise

    def correct(self, speaker: str, segment_id: str, text: str) -> list[str]:
        """Give the true text of a recent segment, and return the new words."""
        correction = {"id": segment_id, "text": text}
        return list(self._call_speaker(speaker, "POST", "/corrections", json=correction)["learnt"])

    def enrol(
        self, speaker: str, source: Source, text: str, *, track: int | None = None
    ) -> list[str]:
        """Adapt to a reading of a known text, and return the new words.

        Any part of the file that is skipped is reported in a `UserWarning`.
        """
        with _opened(source) as file:
            form = {"files": {"file": ("audio", file)}, "data": {"text": text}}
            query = {} if track is None else {"track": track}
            reply = self._call_speaker(speaker, "POST", "/enrolments", params=query, **form)
        for warning in reply.get("warnings", []):
            warnings.warn(warning, stacklevel=2)
        return list(reply["learnt"])

    def tune(self, speaker: str) -> TuningReport:
        """Tune the proposer on the speech that the profile has gathered, and wait for the end."""
        return read(TuningReport, self._call_speaker(speaker, "POST", "/tune"))

    def words(self, speaker: str) -> list[Entry]:
        """The word list, without the words learnt from corrections."""
        entries = self._call_speaker(speaker, "GET", "/words")["words"]
        return [read(Entry, entry) for entry in entries]

    def set_words(self, speaker: str, words: Iterable[str | Entry]) -> dict[str, str]:
        """Replace the word list. Return the reason for each entry that is left out."""
        if isinstance(words, str):
            raise OptionError("words: expected a list")
        body = {"words": [word if isinstance(word, str) else asdict(word) for word in words]}
        unused = self._call_speaker(speaker, "PUT", "/words", json=body)["unused"]
        return {entry["text"]: entry["reason"] for entry in unused}

    def replacements(self, speaker: str) -> dict[str, str]:
        entries = self._call_speaker(speaker, "GET", "/words")["replacements"]
        return {entry["from"]: entry["to"] for entry in entries}

    def set_replacements(self, speaker: str, replacements: Mapping[str, str]) -> None:
        """From now on, write each value in the place of its key's words."""
        pairs = checked_replacements(replacements).items()
        body = {"replacements": [{"from": said, "to": written} for said, written in pairs]}
        self._call_speaker(speaker, "PUT", "/words", json=body)

    def speakers(self) -> list[str]:
        return [speaker["id"] for speaker in self._call("GET", "/v1/speakers").json()["speakers"]]

    def speaker(self, speaker: str) -> SpeakerSummary:
        return read(SpeakerSummary, self._call_speaker(speaker, "GET"))

    def freeze(self, speaker: str, frozen: bool = True) -> None:
        self._call_speaker(speaker, "PATCH", json={"frozen": frozen})

    def reset(self, speaker: str, segments: int | None = None) -> None:
        """Forget the voice, or only its last `segments`. The words stay."""
        self._call_speaker(speaker, "POST", "/reset", json={"segments": segments})

    def export_profile(self, speaker: str) -> bytes:
        """`earwise.Profile.from_bytes` reads these."""
        return self._call("GET", f"{_path(speaker)}/profile").content

    def import_profile(self, speaker: str, data: bytes) -> None:
        self._call_speaker(speaker, "PUT", "/profile", content=data)

    def delete(self, speaker: str) -> None:
        self._call("DELETE", _path(speaker))

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call_speaker(self, speaker: str, method: str, part: str = "", **request: Any) -> Any:
        return self._call(method, _path(speaker) + part, **request).json()

    def _call(self, method: str, path: str, **request: Any) -> httpx.Response:
        try:
            reply = self._http.request(method, path, **request)
        except httpx.TransportError as error:
            raise ServiceError(f"{self._url} cannot be reached: {error}") from error
        except httpx.InvalidURL as error:  # httpx takes no address over 64 KB
            why = f"the options do not fit in an address ({error}); shorten the prompt or the lists"
            raise ServiceError(why, "bad_option") from error
        if reply.is_success:
            return reply
        problem = {"code": UNREACHABLE, "message": f"{self._url} answered {reply.status_code}"}
        with contextlib.suppress(ValueError, LookupError, TypeError):  # a proxy's own page
            problem |= reply.json()["error"]
        raise ServiceError(problem["message"], problem["code"])


def _path(speaker: str) -> str:
    return f"/v1/speakers/{quote(checked_speaker_id(speaker), safe='')}"


def _query(speaker: str | None, identify: Iterable[str], options: Options) -> httpx.QueryParams:
    names = [identify] if isinstance(identify, str) else list(identify)
    given: dict[str, Any] = {"speaker": speaker, "identify": names, **options}
    return httpx.QueryParams({name: value for name, value in given.items() if value is not None})


@contextlib.contextmanager
def _opened(source: Source) -> Iterator[IO[bytes]]:
    with naming(source):
        opening = open_source(source)
    with opening as file:
        yield file
