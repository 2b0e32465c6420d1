"""A damaged part of a profile is set aside under another name, and an empty one takes its place."""

import logging
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

from earwise.base.cache import fingerprint
from earwise.base.errors import LaterFormatError, ProfileError
from earwise.profile.encoding import SpeakerRecord, encode_speaker, encode_voice, encode_words
from earwise.profile.parts import ADAPTERS_PREFIX, DAMAGED_PREFIX, SPEAKER_PART, WORDS_PART, Parts
from earwise.profile.terms import Words
from earwise.profile.tuning import Tuning
from earwise.profile.tuning_encoding import encode_tuning
from earwise.profile.voice import Voice
from earwise_service.base import metrics
from earwise_service.base.logs import fields
from earwise_service.stores.base import ProfileKey, Store

Outcome = TypeVar("Outcome")

logger = logging.getLogger(__name__)


def recovering_from_damage(
    store: Store, key: ProfileKey, use: Callable[[], Outcome]
) -> tuple[Outcome, tuple[str, ...]]:
    """Use a profile, setting aside what is damaged if that fails. Also return a report of each."""
    try:
        return use(), ()
    except LaterFormatError:
        raise
    except ProfileError:
        reports = tuple(_set_aside(store, key))
    return use(), reports


def _set_aside(store: Store, key: ProfileKey) -> Iterator[str]:
    for part, stored in store.parts(key).items():
        try:
            Parts.decode({SPEAKER_PART: _empty(SPEAKER_PART), part: stored})
        except LaterFormatError:
            continue
        except ProfileError as error:
            name = f"{DAMAGED_PREFIX}{part}:{fingerprint(stored)}"
            # In this order, so that a crash in between loses nothing.
            store.update(key, name, partial(_first, stored))
            store.update(key, part, partial(_emptied, part, stored))
            metrics.DAMAGED.inc()
            where = fields(tenant=key.tenant, generation=key.generation, part=name)
            logger.error("A damaged part of a profile was set aside", extra=where)
            yield f"speaker: {error}. Its part {part!r} was set aside, and starts afresh"


def _first(value: bytes, _: bytes | None) -> bytes:
    return value


def _emptied(part: str, damaged: bytes, stored: bytes | None) -> bytes:
    """Another replica may have got there first, and learnt since."""
    return _empty(part) if stored is None or stored == damaged else stored


def _empty(part: str) -> bytes:
    if part == SPEAKER_PART:  # it may have been frozen, and learning is the harder to undo
        return encode_speaker(SpeakerRecord.new(frozen=True))
    if part.startswith(ADAPTERS_PREFIX):
        return encode_tuning(Tuning())
    return encode_words(Words()) if part == WORDS_PART else encode_voice(Voice())
