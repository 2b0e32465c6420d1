"""A word list as plain text: one entry a line, then after a tab each way that it sounds."""

from earwise.errors import TooLargeError
from earwise.words.terms import MOST_LISTED, Entry


def parse_word_list(text: str) -> list[Entry]:
    lines = [line for line in text.split("\n") if line.strip()]
    if len(lines) > MOST_LISTED:
        raise TooLargeError(f"the list has {len(lines)} entries, and at most {MOST_LISTED} fit")
    rows = ([cell.strip() for cell in line.strip().split("\t")] for line in lines)
    return [Entry(word, tuple(filter(None, sounds))) for word, *sounds in rows]
