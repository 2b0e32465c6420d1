"""Whisper's own transcripts of training speech, from which labels and targets are made."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

from earwise.audio.containers import read_file
from earwise.base.cache import Arrays, arrays_built_once, fingerprint, pack_lines, unpack_lines
from earwise.base.steps import finish
from earwise.base.units import to_samples
from earwise.base.workers import Workers
from earwise.corpus.manifests import Utterance
from earwise.proposer.network import Whisper
from earwise.proposer.search import WhisperSearch
from earwise.training.training_set import stamp
from earwise.whisper.weights import Size

_LONGEST = to_samples(30)
_SAMPLES_PER_TOKEN = to_samples(0.1)
_FILES_PER_SHARD = 100


def transcribe(
    size: Size, utterances: Sequence[Utterance], work: Path, workers: Workers, weights: Path | None
) -> list[str]:
    """The text is empty for a file of over 30 s, and where Whisper loops. Shards are cached."""
    network = cache(lambda: Whisper(size, weights))

    def compute(shard: Sequence[Utterance]) -> Arrays:
        return {"texts": pack_lines(_transcribe(network(), utterance) for utterance in shard)}

    def load(first: int) -> list[str]:
        shard = utterances[first : first + _FILES_PER_SHARD]
        folder = work / "transcripts" / fingerprint(size, *(stamp(u.audio) for u in shard))
        return unpack_lines(arrays_built_once(folder, lambda: compute(shard))["texts"])

    shards = workers.map(load, range(0, len(utterances), _FILES_PER_SHARD), f"Whisper-{size}")
    return [text for shard in shards for text in shard]


def _transcribe(network: Whisper, utterance: Utterance) -> str:
    if len(samples := read_file(utterance.audio)) > _LONGEST:
        return ""
    search = WhisperSearch(network, finish(network.encode(samples)), network.vocabulary.prompt())
    most_tokens = 12 + len(samples) // _SAMPLES_PER_TOKEN
    # The file's own text is only a draft, which saves steps and changes no token.
    return search.text if finish(search.decode_greedily(utterance.text, most_tokens)) else ""
