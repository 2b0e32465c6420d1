"""Profiles in one SQLite file, which the service and the command line can use at once."""

import logging
import sqlite3
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from earwise.base.errors import StoreError
from earwise_service.base import metrics
from earwise_service.stores.base import (
    MOST_CACHED_SEGMENTS,
    Item,
    Kind,
    Outcome,
    ProfileKey,
    Store,
    Transaction,
)

_BUSY_SECONDS = 30
_CHECKPOINT_MILLISECONDS = 2000
_SCHEMA = (
    """CREATE TABLE IF NOT EXISTS speakers (
        generation TEXT PRIMARY KEY, tenant TEXT NOT NULL, speaker TEXT NOT NULL,
        UNIQUE (tenant, speaker))""",
    """CREATE TABLE IF NOT EXISTS parts (
        generation TEXT NOT NULL REFERENCES speakers ON DELETE CASCADE,
        part TEXT NOT NULL, value BLOB NOT NULL,
        PRIMARY KEY (generation, part))""",
    """CREATE TABLE IF NOT EXISTS memos (
        generation TEXT NOT NULL REFERENCES speakers ON DELETE CASCADE,
        name TEXT NOT NULL, expires REAL NOT NULL, value BLOB NOT NULL,
        PRIMARY KEY (generation, name))""",
    """CREATE TABLE IF NOT EXISTS items (
        generation TEXT NOT NULL REFERENCES speakers ON DELETE CASCADE,
        kind TEXT NOT NULL, name TEXT NOT NULL,
        expires REAL NOT NULL, note BLOB NOT NULL, value BLOB NOT NULL,
        PRIMARY KEY (generation, kind, name))""",
    "CREATE INDEX IF NOT EXISTS items_by_expiry ON items (expires)",
)

logger = logging.getLogger(__name__)


class SqliteStore(Store):
    def __init__(self, path: Path) -> None:
        self._path = path
        self._needs_rewrite = False
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.exists():
                path.touch(mode=0o600)
        except OSError as error:
            raise StoreError(f"{path} cannot be created: {error.strerror}") from error
        with self._transaction(write=True) as database:
            for statement in _SCHEMA:
                database.execute(statement)
            # The commands store spectra too, and there may be no service to delete them.
            _delete_expired_items(database)

    def create(self, tenant: str, speaker: str, part: str, value: bytes) -> ProfileKey:
        with self._transaction(write=True) as database:
            return _find(database, tenant, speaker) or _insert(
                database, tenant, speaker, {part: value}
            )

    def replace(self, tenant: str, speaker: str, parts: Mapping[str, bytes]) -> None:
        with self._transaction(write=True) as database:
            erased = _erase(database, tenant, speaker)
            _insert(database, tenant, speaker, parts)
        if erased:
            self._rewrite()

    def find(self, tenant: str, speaker: str) -> ProfileKey | None:
        with self._transaction() as database:
            return _find(database, tenant, speaker)

    def speakers(self, tenant: str) -> list[str]:
        with self._transaction() as database:
            query = "SELECT speaker FROM speakers WHERE tenant = ?"
            return sorted(name for (name,) in database.execute(query, (tenant,)))

    def parts(self, key: ProfileKey) -> dict[str, bytes]:
        with self._transaction() as database:
            query = "SELECT part, value FROM parts WHERE generation = ?"
            return dict(database.execute(query, (key.generation,)))

    def read(self, key: ProfileKey, part: str) -> bytes | None:
        with self._transaction() as database:
            return _read(database, key, part)

    def inspect(self, key: ProfileKey, work: Callable[[Transaction], Outcome]) -> Outcome:
        with self._transaction() as database:
            return work(_Transaction(database, key))

    def transact(self, key: ProfileKey, work: Callable[[Transaction], object]) -> bool:
        with self._transaction(write=True) as database:
            transaction = _Transaction(database, key)
            if is_alive := _is_alive(database, key):
                work(transaction)
        if transaction.has_cleared:
            self._rewrite()
        return is_alive

    def read_cached(self, key: ProfileKey, name: str) -> bytes | None:
        with self._transaction() as database:
            query = "SELECT value FROM memos WHERE generation = ? AND name = ? AND expires > ?"
            row = database.execute(query, (key.generation, name, time.time())).fetchone()
        return bytes(row[0]) if row else None

    def items(self, key: ProfileKey, kind: Kind) -> dict[str, Item]:
        with self._transaction() as database:
            return _Transaction(database, key).items(kind)

    def read_items(self, key: ProfileKey, kind: Kind, names: Collection[str]) -> dict[str, bytes]:
        with self._transaction() as database:
            values = {name: _Transaction(database, key).read_item(kind, name) for name in names}
        return {name: value for name, value in values.items() if value is not None}

    def speakers_with(self, tenant: str, kind: Kind) -> list[str]:
        query = """SELECT speaker FROM speakers WHERE tenant = ? AND EXISTS (SELECT 1 FROM items
            WHERE generation = speakers.generation AND kind = ? AND expires > ?)"""
        with self._transaction() as database:
            return sorted(name for (name,) in database.execute(query, (tenant, kind, time.time())))

    def expire(self) -> None:
        with self._transaction(write=True) as database:
            database.execute("DELETE FROM memos WHERE expires <= ?", (time.time(),))
            _delete_expired_items(database)
        if self._needs_rewrite:
            self._rewrite()

    def erase(self, tenant: str, speaker: str) -> bool:
        with self._transaction(write=True) as database:
            erased = _erase(database, tenant, speaker)
        if erased:
            self._rewrite()
        return erased

    def close(self) -> None:
        """Nothing stays open between transactions."""

    def _rewrite(self) -> None:
        """Remove the copies of erased rows that `secure_delete` misses.

        A row that moves between pages can leave one behind, and so does a write-ahead log, if an
        operator has turned that on. A failure is not raised, as the caller would roll back again.
        """
        self._needs_rewrite = False
        try:
            with closing(sqlite3.connect(self._path, timeout=_BUSY_SECONDS)) as database:
                database.execute("PRAGMA secure_delete = ON")
                database.execute("VACUUM")
                database.execute(f"PRAGMA busy_timeout = {_CHECKPOINT_MILLISECONDS}")
                if database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
                    raise sqlite3.OperationalError("another program is reading its log")
        except sqlite3.Error as error:
            self._needs_rewrite = True
            metrics.STORE_ERRORS.inc()
            logger.warning("%s may still hold traces of erased data: %s", self._path, error)

    @contextmanager
    def _transaction(self, *, write: bool = False) -> Iterator[sqlite3.Connection]:
        """Each transaction has its own connection, so that any thread may call."""
        try:
            with closing(sqlite3.connect(self._path, timeout=_BUSY_SECONDS)) as database, database:
                database.execute("PRAGMA foreign_keys = ON")
                database.execute("PRAGMA secure_delete = ON")
                database.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                yield database
        except sqlite3.Error as error:
            metrics.STORE_ERRORS.inc()
            raise StoreError(f"{self._path} cannot be used: {error}") from error


class _Transaction:
    def __init__(self, database: sqlite3.Connection, key: ProfileKey) -> None:
        self._database, self._key = database, key
        self.has_cleared = False

    def part_names(self) -> list[str]:
        return [name for (name,) in self._run("SELECT part FROM parts WHERE generation = ?")]

    def read(self, part: str) -> bytes | None:
        return _read(self._database, self._key, part)

    def read_all(self, parts: Sequence[str]) -> list[bytes | None]:
        return list(map(self.read, parts))

    def read_head(self, part: str, size: int) -> bytes | None:
        query = "SELECT substr(value, 1, ?3) FROM parts WHERE generation = ?1 AND part = ?2"
        return next((bytes(head or b"") for (head,) in self._run(query, part, size)), None)

    def write(self, part: str, value: bytes) -> None:
        self._run("INSERT OR REPLACE INTO parts VALUES (?, ?, ?)", part, value)

    def delete(self, part: str) -> None:
        self._run("DELETE FROM parts WHERE generation = ? AND part = ?", part)

    def is_cached(self, name: str) -> bool:
        return bool(self._run("SELECT 1 FROM memos WHERE generation = ? AND name = ?", name))

    def cache(self, name: str, value: bytes, seconds: float, shared: bytes = b"") -> None:
        expires = time.time() + seconds
        self._run("INSERT OR REPLACE INTO memos VALUES (?, ?, ?, ?)", name, expires, value)
        self._run(
            """DELETE FROM memos WHERE rowid IN (SELECT rowid FROM memos
            WHERE generation = ? ORDER BY rowid DESC LIMIT -1 OFFSET ?)""",
            MOST_CACHED_SEGMENTS,
        )

    def clear_cache(self, spared: Collection[str] = ()) -> None:
        self.has_cleared = True
        for (name,) in self._run("SELECT name FROM memos WHERE generation = ?"):
            if name not in spared:
                self._run("DELETE FROM memos WHERE generation = ? AND name = ?", name)

    def items(self, kind: Kind) -> dict[str, Item]:
        query = """SELECT name, expires, note FROM items
            WHERE generation = ? AND kind = ? AND expires > ?"""
        return {name: Item(*item) for name, *item in self._run(query, kind, time.time())}

    def read_item(self, kind: Kind, name: str) -> bytes | None:
        query = "SELECT value FROM items WHERE generation = ? AND kind = ? AND name = ?"
        rows = self._run(f"{query} AND expires > ?", kind, name, time.time())
        return bytes(rows[0][0]) if rows else None

    def put_item(self, kind: Kind, name: str, item: Item, value: bytes) -> None:
        self._run(
            "INSERT OR REPLACE INTO items VALUES (?, ?, ?, ?, ?, ?)", kind, name, *item, value
        )

    def clear_items(self, kind: Kind, spared: Collection[str] = ()) -> None:
        rows = "FROM items WHERE generation = ? AND kind = ?"
        for (name,) in self._run(f"SELECT name {rows}", kind):
            if name not in spared:
                self._run(f"DELETE {rows} AND name = ?", kind, name)

    def _run(self, query: str, *values: object) -> list[Any]:
        """The query's first parameter is the generation."""
        return self._database.execute(query, (self._key.generation, *values)).fetchall()


def _insert(
    database: sqlite3.Connection, tenant: str, speaker: str, parts: Mapping[str, bytes]
) -> ProfileKey:
    key = ProfileKey.new(tenant)
    database.execute("INSERT INTO speakers VALUES (?, ?, ?)", (key.generation, tenant, speaker))
    rows = [(key.generation, part, value) for part, value in parts.items()]
    database.executemany("INSERT INTO parts VALUES (?, ?, ?)", rows)
    return key


def _erase(database: sqlite3.Connection, tenant: str, speaker: str) -> bool:
    query = "DELETE FROM speakers WHERE tenant = ? AND speaker = ?"
    return database.execute(query, (tenant, speaker)).rowcount > 0


def _delete_expired_items(database: sqlite3.Connection) -> None:
    database.execute("DELETE FROM items WHERE expires <= ?", (time.time(),))


def _is_alive(database: sqlite3.Connection, key: ProfileKey) -> bool:
    query = "SELECT 1 FROM speakers WHERE generation = ?"
    return database.execute(query, (key.generation,)).fetchone() is not None


def _find(database: sqlite3.Connection, tenant: str, speaker: str) -> ProfileKey | None:
    query = "SELECT generation FROM speakers WHERE tenant = ? AND speaker = ?"
    row = database.execute(query, (tenant, speaker)).fetchone()
    return ProfileKey(tenant, row[0]) if row else None


def _read(database: sqlite3.Connection, key: ProfileKey, part: str) -> bytes | None:
    query = "SELECT value FROM parts WHERE generation = ? AND part = ?"
    row = database.execute(query, (key.generation, part)).fetchone()
    return bytes(row[0]) if row else None
