"""A word list as a file: a table, or one entry a line with each way that it sounds after a tab."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from earwise.base.errors import DataError, TooLargeError
from earwise.base.tables import Row, Table, read_table
from earwise.profile.terms import MOST_LISTED
from earwise_common.entries import Entry

# Column names, as their letters in lower case. Of two for the entry, the earlier one wins.
_ENTRY_NAMES = "term word phrase entry keyword text spelling vocabulary name".split()
_SOUND_NAME = re.compile(
    "sounds?(like)?|pronunciations?|pronounced(as)?|spoken(as|form)?|(howto)?say(it)?(as)?|hints?"
)
_OTHER_NAME = re.compile(
    "(id|no|number|note|comment|description|meaning|definition|category|type|weight|boost)s?"
)
_MOST_TITLE_ROWS = 10
_BETWEEN_SOUNDS = re.compile("[;|\n]")
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?")


class _Columns(NamedTuple):
    entry: int
    sounds: Sequence[int]


def parse_word_list(
    text: str, name: object = "the word list", *, is_table: bool = False
) -> list[Entry]:
    """Without `is_table`, the text is read as one only if it plainly is. Errors give the `name`."""
    try:
        table = read_table(text, _find_header, is_table=is_table)
        entries = list(_from_lines(text) if table is None else _from_table(table))
    except DataError as error:
        raise DataError(f"{name}, {error}") from error
    if len(entries) > MOST_LISTED:
        raise TooLargeError(f"the list has {len(entries)} entries, and at most {MOST_LISTED} fit")
    return entries


def _from_lines(text: str) -> Iterator[Entry]:
    for line in filter(None, map(str.strip, text.split("\n"))):
        word, *sounds = map(str.strip, line.split("\t"))
        yield Entry(word, tuple(filter(None, sounds)))


def _from_table(table: Table) -> Iterator[Entry]:
    if not table:
        return
    header = _find_header(table) or table[0]
    if columns := _named_columns(header):
        rows = table[table.index(header) + 1 :]
        _check_names(header, columns, rows)
    else:
        rows, columns = table, _unnamed_columns(table)
    for row in rows:
        cells = (cell for column, cell in row.cells.items() if column in columns.sounds)
        sounds = [sound.strip() for cell in cells for sound in _BETWEEN_SOUNDS.split(cell)]
        if columns.entry not in row.cells:
            raise DataError(f"line {row.line}: column {columns.entry + 1} has no entry")
        yield Entry(row.cells[columns.entry], tuple(filter(None, sounds)))


def _find_header(table: Table) -> Row | None:
    """A row that names both kinds of column is surely a header, even under a title."""
    for row in table[: _MOST_TITLE_ROWS + 1]:
        if len(row.cells) > 1:
            columns = _named_columns(row)
            return row if columns and columns.sounds else None
    return None


def _named_columns(row: Row) -> _Columns | None:
    names = {column: _letters(cell) for column, cell in row.cells.items()}
    sounds = [column for column, name in names.items() if _SOUND_NAME.fullmatch(name)]
    entries = [c for known in _ENTRY_NAMES for c in names if names[c] in (known, f"{known}s")]
    if any(names[column].startswith(("soundslike", "pronunciation")) for column in sounds):
        entries += (c for c in names if c not in sounds and not _OTHER_NAME.fullmatch(names[c]))
    return _Columns(entries[0], sounds) if entries else None


def _check_names(header: Row, columns: _Columns, rows: Table) -> None:
    """Refuse a table in which a pronunciation, or the rest of an entry, would be ignored."""
    for column, cell in header.cells.items():
        if not (columns.sounds or column == columns.entry or _OTHER_NAME.fullmatch(_letters(cell))):
            raise DataError(
                f"line {header.line}: the column {cell[:40]!r} is unknown; "
                "name it 'sounds like' to use it, or 'notes' to pass over it"
            )
    for row in rows:
        if (last := max(row.cells)) > max(header.cells):
            raise DataError(
                f"line {row.line}: {row.cells[last][:40]!r} is in a column with no name; "
                "name the column, or put quotes around a cell that holds the delimiter"
            )


def _unnamed_columns(table: Table) -> _Columns:
    """The first column in use has the entries. Row numbers or weights would be taken for speech."""
    entry, *sounds = sorted({column for row in table for column in row.cells})
    for column in (entry, *sounds) if sounds else ():
        rows = [row for row in table if column in row.cells]
        cells = [row.cells[column] for row in rows]
        counts_rows = cells == [str(number + 1) for number in range(len(table))]
        if counts_rows if column == entry else all(map(_NUMBER.fullmatch, cells)):
            raise DataError(
                f"line {rows[0].line}: column {column + 1} holds only numbers; "
                "add a header that names the columns, such as 'term', 'sounds like' and 'notes'"
            )
    return _Columns(entry, range(entry + 1, max(sounds, default=entry) + 1))


def _letters(name: str) -> str:
    """So `Sounds_Like 2 (optional)` is `soundslike`."""
    return "".join(filter(str.isalpha, name.partition("(")[0])).lower()
