"""The names of the keys, which `docs/profiles.md` lists.

A speaker's keys share a prefix, their home, with the index that lists the speaker. It has a hash
tag, so that a cluster keeps them on one shard, where one transaction can change them all. A
speaker's id is only ever a hash field, never part of a key.
"""

import uuid
import zlib
from urllib.parse import quote

from earwise.base.cache import fingerprint
from earwise_service.stores.base import Kind, ProfileKey

BUCKETS = 1024


def home(tenant: str, bucket: int | str | None = None) -> str:
    """Only a cluster has buckets."""
    return f"earwise:{{{quote(tenant, safe='')}{'' if bucket is None else f'/{bucket}'}}}"


def bucket_of(speaker: str) -> int:
    return zlib.crc32(speaker.encode()) % BUCKETS


def new_key(tenant: str, bucket: int | None) -> ProfileKey:
    return (
        ProfileKey.new(tenant)
        if bucket is None
        else ProfileKey(tenant, f"{bucket}-{uuid.uuid4().hex}")
    )


def home_of(key: ProfileKey) -> str:
    return home(key.tenant, key.generation.rpartition("-")[0] or None)


def speakers(home: str) -> str:
    return f"{home}:speakers"


def new_receipt(home: str) -> str:
    return f"{home}:receipt:{uuid.uuid4().hex}"


def profile(key: ProfileKey) -> str:
    return f"{home_of(key)}:profile:{key.generation}"


def cache_index(key: ProfileKey) -> str:
    return f"{home_of(key)}:memos:{key.generation}"


def segment(key: ProfileKey, name: str) -> str:
    return f"{home_of(key)}:memo:{key.generation}:{fingerprint(name)}"


def item_index(key: ProfileKey, kind: Kind) -> str:
    return f"{home_of(key)}:{kind}s:{key.generation}"


def item(key: ProfileKey, kind: Kind, name: str) -> str:
    return f"{home_of(key)}:{kind}:{key.generation}:{fingerprint(name)}"
