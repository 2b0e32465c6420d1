"""Keeps what is learnt while the store is down in files, so that it outlasts the process.

Each process writes to a folder of its own, and holds a lock on it for as long as it lives. Any
process with the same store commits the files of a folder that has lost its lock.
"""

import contextlib
import fcntl
import itertools
import logging
import os
import re
import threading
import time
import uuid
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import BaseModel, Field

from earwise.base.cache import fingerprint
from earwise.base.errors import LaterFormatError, ProfileError
from earwise.profile.encoding import decode_cached_segment, encode_cached_segment, pack, unpack
from earwise.profile.tuning_encoding import decode_example, encode_example
from earwise.profile.voice import CachedSegment
from earwise_service.base import metrics
from earwise_service.base.errors import UnknownSpeakerError
from earwise_service.profiles.manager import Profiles
from earwise_service.profiles.stored_speaker import StoredSpeaker, without_wording
from earwise_service.stores.base import ProfileKey

Pending = CachedSegment | str
"""A segment, or the id of a recording whose segments have all come before."""

logger = logging.getLogger(__name__)


class Recipient(BaseModel):
    """The profile that a request writes to, in a form that another process can open."""

    tenant: str
    speaker: str
    model_id: str
    proposer_id: str | None
    creates: bool
    opened: float = Field(default_factory=time.time)
    generation: str | None = None
    """Known once it has been opened. Nothing then reaches a later profile of the same name."""

    def open(self, profiles: Profiles) -> StoredSpeaker:
        profiles, ids = replace(profiles, tenant=self.tenant), (self.model_id, self.proposer_id)
        if self.generation:
            speaker = profiles.open_key(ProfileKey(self.tenant, self.generation), *ids)
        else:
            speaker = profiles.open(self.speaker, *ids, create=self.creates)
        self.generation = speaker.key.generation
        return replace(speaker, opened=self.opened)


class _Header(BaseModel):
    recipient: Recipient
    recording_id: str | None = None
    made: float = 0.0


class Spool:
    """Every call blocks."""

    def __init__(self, folder: Path, store_url: str, profiles: Profiles) -> None:
        """Each store has its own part of the folder. A new password is still the same store."""
        self._root = folder / fingerprint(re.sub(r"(?<=//)[^/]*@|\?.*", "", store_url))
        self._profiles, self._numbers, self._lock = profiles, itertools.count(), threading.Lock()
        self._own: Path | None = None
        self._held = contextlib.ExitStack()

    def save(self, recipient: Recipient, pending: Pending) -> Path:
        """Return once it is on the disk. Raises `OSError`."""
        path = self._folder() / f"{next(self._numbers):09}.pending"
        with (unfinished := path.with_suffix(".unfinished")).open("wb") as file:
            file.write(self._encode(recipient, pending))
            file.flush()
            os.fsync(file.fileno())
        unfinished.rename(path)
        with _opened(path.parent) as descriptor:
            os.fsync(descriptor)
        return path

    def recover(self) -> None:
        """Commit what other processes have left. After a `StoreError`, the next call goes on."""
        for folder in sorted(self._root.glob("[0-9]*")):
            with contextlib.suppress(BlockingIOError, FileNotFoundError), _locked(folder):
                for path in sorted(folder.glob("*.pending")):
                    self._commit(path)
                for path in folder.glob("*.unfinished"):
                    path.unlink()
                _remove_if_empty(folder)

    def close(self) -> None:
        if self._own:
            _remove_if_empty(self._own)
        self._held.close()

    def _folder(self) -> Path:
        with self._lock:
            if not self._own:
                self._root.mkdir(0o700, parents=True, exist_ok=True)
                # Under a name that nobody recovers, until it is locked.
                (new := self._root / f"new-{uuid.uuid4().hex}").mkdir(0o700)
                self._held.enter_context(_locked(new))
                self._own = new.rename(self._root / f"{time.time_ns()}-{uuid.uuid4().hex[:8]}")
            return self._own

    def _encode(self, recipient: Recipient, pending: Pending) -> bytes:
        """With nothing that the settings keep out of the store."""
        if isinstance(pending, str):
            return pack(_Header(recipient=recipient, recording_id=pending), {})
        segment = pending if self._profiles.keeps_wording else without_wording(pending)
        if not self._profiles.cached_segment_seconds:
            segment = replace(segment, frames=segment.frames[:0])
        values = {"segment": encode_cached_segment(segment)}
        if segment.example and self._profiles.example_seconds:
            values["example"] = encode_example(segment.example)
        arrays = {name: np.frombuffer(value, np.uint8) for name, value in values.items()}
        return pack(_Header(recipient=recipient, made=segment.made), arrays)

    def _commit(self, path: Path) -> None:
        try:
            header, segments = _decode(path.read_bytes())
            speaker = header.recipient.open(self._profiles)
            if not all(len(s.frames) or s.wording for s in segments):  # none can be corrected
                speaker = replace(speaker, cached_segment_seconds=0)
            speaker.commit(segments, header.recording_id)
            metrics.RECOVERED.inc(len(segments))
        except LaterFormatError:
            return  # a later release will
        except (ProfileError, UnknownSpeakerError) as error:
            logger.error("A file of the spool is not learnt: %s", error)
            metrics.DROPPED.inc()
        path.unlink()


def _decode(data: bytes) -> tuple[_Header, list[CachedSegment]]:
    header, arrays = unpack(data, _Header)
    if "segment" not in arrays:
        return header, []
    example = decode_example(arrays["example"].tobytes()) if "example" in arrays else None
    segment = decode_cached_segment(arrays["segment"].tobytes())
    return header, [replace(segment, made=header.made, example=example)]


@contextlib.contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    with _opened(folder) as descriptor:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
