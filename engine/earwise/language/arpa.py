"""Back-off language models in the ARPA format."""

import logging
import math
import re
from pathlib import Path

import numpy as np

from earwise.base.errors import DataError
from earwise.base.textfiles import read_lines
from earwise.language.ngram import SENTENCE_END, SENTENCE_START, Ngrams

_HIGHEST_ORDER = 3
_LEAST_LOG10 = -99.0
_COUNT = re.compile(r"ngram\s+([0-9]{1,2})\s*=\s*([0-9]{1,12})")
_SECTION = re.compile(r"\\([0-9]{1,2})-grams:")

_Entries = dict[tuple[str, ...], tuple[float, float]]

logger = logging.getLogger(__name__)


def read_arpa(path: Path) -> tuple[list[str], list[Ngrams]]:
    """Return the vocabulary, in lower case, and the orders up to trigrams."""
    sections = _read_sections(path)
    numbers = {word: number for number, (word,) in enumerate(sections[0])}
    if not {SENTENCE_START, SENTENCE_END} <= numbers.keys():
        raise DataError(f"{path} lacks the unigram {SENTENCE_START} or {SENTENCE_END}")
    if len(sections := [entries for entries in sections if entries]) < 2:
        raise DataError(f"{path} has no bigrams")
    orders = []
    for entries in sections:
        words = np.array([[numbers[word] for word in ngram] for ngram in entries], np.int32)
        logprobs, backoffs = (np.array(list(entries.values())) * math.log(10)).astype("f4").T
        orders.append(Ngrams(words, logprobs.copy(), backoffs.copy()))
    orders[-1].backoffs[:] = 0
    return list(numbers), orders


def _read_sections(path: Path) -> list[_Entries]:
    lines = ((number, line.lower()) for number, line in read_lines(path))
    if not any(line == "\\data\\" for _, line in lines):
        raise DataError(f"{path} is not an ARPA model: it has no \\data\\ line")
    stated: list[int] = []
    found: list[int] = []
    sections: list[_Entries] = [{} for _ in range(_HIGHEST_ORDER)]
    for number, line in lines:
        if line == "\\end\\":
            break
        if (count := _COUNT.fullmatch(line)) and not found and int(count[1]) == len(stated) + 1:
            stated.append(int(count[2]))
        elif (section := _SECTION.fullmatch(line)) and int(section[1]) == len(found) + 1:
            found.append(0)
        elif not found:
            raise DataError(f"{path}, line {number}: expected a count, or \\1-grams:")
        else:
            found[-1] += 1
            if len(found) <= _HIGHEST_ORDER:
                try:
                    _add(line.split(), sections[: len(found)])
                except ValueError as error:
                    raise DataError(f"{path}, line {number}: {error}") from error
    else:
        raise DataError(f"{path} is cut short: it has no \\end\\ line")
    if found != stated:
        raise DataError(f"{path} states {stated} n-grams of each order, and has {found}")
    if len(found) > _HIGHEST_ORDER:
        logger.warning("%s: only the orders up to trigrams are used", path)
    return sections


def _add(fields: list[str], sections: list[_Entries]) -> None:
    """Add one n-gram. Of those that differ only in case, the likeliest is kept."""
    order = len(sections)
    if len(fields) - order not in (1, 2):
        raise ValueError(f"expected a log probability, {order} word(s) and perhaps a back-off")
    words, (logprob, backoff) = tuple(fields[1 : order + 1]), map(float, _numbers(fields, order))
    if not (logprob <= 0 and backoff < -_LEAST_LOG10):
        raise ValueError("the log probability is above 0, or the back-off is no fit number")
    if order > 1 and not (words[:-1] in sections[-2] and words[-1:] in sections[0]):
        raise ValueError("its history or its last word is not listed at a lower order")
    values = max(logprob, _LEAST_LOG10), max(backoff, _LEAST_LOG10)
    sections[-1][words] = max(values, sections[-1].get(words, values))


def _numbers(fields: list[str], order: int) -> list[str]:
    return [fields[0], *(fields[order + 1 :] or ["0"])]
