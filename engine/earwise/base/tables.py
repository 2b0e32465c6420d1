"""Delimited text as spreadsheets save it.

`csv.Sniffer` is not used, as it finds a delimiter in any text, even a single column of names.
"""

import contextlib
import csv
import io
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from earwise.base.errors import DataError

# In order of how rarely they occur inside a cell. The earlier one wins a tie.
_DELIMITERS = "\t;,"
_STATED_DELIMITER = re.compile(r'\s*?"?sep=([^\w\n"])"?[,;]* *$', re.IGNORECASE | re.MULTILINE)
# As in "Haven, New", "3,5" and "N,N-dimethyl". A spreadsheet puts no space after a delimiter.
_PUNCTUATION = re.compile(r"[,;] (?=\S)|(?<=\d),(?=\d)|(?<=\b\w),(?=\w-)")


class Row(NamedTuple):
    line: int
    width: int
    cells: dict[int, str]
    """The trimmed cells that are not empty, by column number."""


Table = Sequence[Row]
"""The rows that are not empty."""


def read_table(text: str, has_header: Callable[[Table], object], *, is_table: bool) -> Table | None:
    """Without `is_table`, return None unless there is a header, or every line is divided alike."""
    stated, text = _stated_delimiter(text)
    headed = (d for d in _DELIMITERS if has_header(_split_loosely(text, d)))
    if delimiter := stated or next(headed, None):
        return _split(text, delimiter)
    bare = _PUNCTUATION.sub("", text)
    if not is_table and ("\t" in text or not _grid_delimiter(bare)):
        return None
    counts = {delimiter: _lines_divided(bare, delimiter) for delimiter in _DELIMITERS}
    if any(counts.values()):
        return _split(text, max(counts, key=counts.__getitem__))
    # In locales that delimit with semicolons, a single column is saved with unquoted commas.
    return _split(text, _grid_delimiter(text) or "\t")


def _stated_delimiter(text: str) -> tuple[str | None, str]:
    """Excel takes the delimiter from a first line such as `sep=;`."""
    match = _STATED_DELIMITER.match(text)
    return (match[1], "\n" * match[0].count("\n") + text[match.end() :]) if match else (None, text)


def _grid_delimiter(text: str) -> str | None:
    for delimiter in _DELIMITERS:
        table = _split_loosely(text, delimiter)
        if len(table) > 1 and all(row.width == table[0].width > 1 for row in table):
            return delimiter
    return None


def _lines_divided(text: str, delimiter: str) -> int:
    return sum(delimiter in line for line in re.sub('"[^"]*"', "", text).split("\n"))


def _split_loosely(text: str, delimiter: str) -> Table:
    with contextlib.suppress(DataError):
        return _split(text, delimiter, strict=False)
    return []


def _split(text: str, delimiter: str, *, strict: bool = True) -> Table:
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    rows, line = [], 1
    try:
        for cells in reader:
            if filled := {place: cell.strip() for place, cell in enumerate(cells) if cell.strip()}:
                rows.append(Row(line, len(cells), filled))
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"line {line}: a cell is too long, or its quotes do not enclose it ({error})"
        ) from error
    return rows
