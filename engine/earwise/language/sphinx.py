"""CMU's dictionary and trigram, read from the files that the `pocketsphinx` wheel carries."""

import struct
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from earwise.base.errors import DataError
from earwise.base.units import Ints
from earwise.language.ngram import Ngrams

_MAGIC = b"Trie Language Model\x03"
_NATS_PER_UNIT = np.float32(np.log(1.0001))
_INDEX_BITS = 16
_UNIGRAM = np.dtype([("logprob", "<f4"), ("backoff", "<f4"), ("first_child", "<i4")])


def dictionary_path() -> Path:
    return _packaged("cmudict-en-us.dict")


def trigram_path() -> Path:
    return _packaged("en-us.lm.bin")


def read_trigram(path: Path) -> tuple[list[str], list[Ngrams]]:
    """Return the vocabulary and the three orders of a quantised Sphinx trie.

    After the header come three tables of values, the unigrams, bit-packed bigrams and trigrams,
    and the words. The trie is reversed: an entry's children are the words that came *before* it.
    """
    data = path.read_bytes()
    if not data.startswith(_MAGIC):
        raise DataError(f"{path} is not a trigram in Sphinx's binary trie format")
    words, bigrams, trigrams, _ = struct.unpack_from("<4I", data, len(_MAGIC))
    cursor = _Cursor(data, len(_MAGIC) + 16)
    bigram_logprobs, bigram_backoffs, trigram_logprobs = (
        cursor.array("<f4", 2**_INDEX_BITS) * _NATS_PER_UNIT for _ in range(3)
    )
    unigrams = cursor.array(_UNIGRAM, words + 1)
    word_bits = words.bit_length()
    second, backoff, bigram_logprob, first_child = cursor.fields(
        bigrams + 1, word_bits, _INDEX_BITS, _INDEX_BITS, trigrams.bit_length()
    )
    third, trigram_logprob = cursor.fields(trigrams + 1, word_bits, _INDEX_BITS)
    vocabulary = data[cursor.offset + 4 :].decode().split("\0")[:words]

    # The header's counts size the arrays; the child pointers tell how much of them is in use.
    singles = np.arange(words, dtype=np.int32)[:, None]
    pairs = _extend(singles, unigrams["first_child"], second)
    triples = _extend(pairs, first_child, third)
    logprobs, backoffs = (unigrams[name][:-1] * _NATS_PER_UNIT for name in ("logprob", "backoff"))
    return vocabulary, [
        Ngrams(singles, logprobs, backoffs),
        Ngrams(
            pairs,
            bigram_logprobs[bigram_logprob[: len(pairs)]],
            bigram_backoffs[backoff[: len(pairs)]],
        ),
        Ngrams(
            triples,
            trigram_logprobs[trigram_logprob[: len(triples)]],
            np.zeros(len(triples), np.float32),
        ),
    ]


def _extend(parents: Ints, first_child: Ints, earlier_words: Ints) -> Ints:
    children = first_child[1 : len(parents) + 1] - first_child[: len(parents)]
    suffixes = np.repeat(parents, children, axis=0)
    return np.column_stack([earlier_words[: len(suffixes)], suffixes])


def _packaged(name: str) -> Path:
    return Path(str(distribution("pocketsphinx").locate_file(f"pocketsphinx/model/en-us/{name}")))


class _Cursor:
    def __init__(self, data: bytes, offset: int) -> None:
        self._data = data
        self.offset = offset

    def array(self, dtype: Any, count: int) -> NDArray[Any]:
        array: NDArray[Any] = np.frombuffer(self._data, dtype, count, self.offset)
        self.offset += array.nbytes
        return array

    def fields(self, count: int, *widths: int) -> list[Ints]:
        """Unpack `count` records whose fields have these widths in bits."""
        packed = self.array(np.uint8, (count * sum(widths) + 7) // 8 + 8)
        at_every_byte = np.ndarray(len(packed) - 7, "<i8", packed, strides=1)
        bits = np.arange(count) * sum(widths)
        fields = []
        for width in widths:
            fields.append((at_every_byte[bits >> 3] >> (bits & 7) & 2**width - 1).astype(np.int32))
            bits += width
        return fields
