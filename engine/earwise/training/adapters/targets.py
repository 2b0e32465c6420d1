"""The proposer's training targets: the true words, in its own capitals, marks and numerals.

Plain transcripts would make it unlearn its style.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from earwise.base.workers import Workers
from earwise.corpus.manifests import Utterance
from earwise.language.lexicon import split_words
from earwise.text.restyling import restyled
from earwise.training.corpora import Corpora, sample
from earwise.training.methods.lightly_supervised import GAP
from earwise.training.transcription import transcribe
from earwise.whisper.weights import Size

_LEAST_AGREEMENT = 0.6


def styled_utterances(
    corpora: Corpora,
    size: Size,
    files_per_manifest: int | None,
    work: Path,
    workers: Workers,
    weights: Path | None,
) -> Iterator[Utterance]:
    """Rough speech has its teacher's text, if most of that was confirmed."""
    for corpus in (*(sample(own, files_per_manifest) for own in corpora.exact), corpora.derived):
        proposals = transcribe(size, corpus, work, workers, weights)
        for utterance, proposal in zip(corpus, proposals, strict=True):
            words = " ".join(word for word in split_words(utterance.text) if word != GAP)
            if proposal and words:
                yield replace(utterance, text=restyled(words, proposal))
    for rough, taught in zip(corpora.rough, corpora.taught, strict=False):
        for checked, utterance in sample(list(zip(rough, taught, strict=True)), files_per_manifest):
            confirmed = sum(word != GAP for word in checked.text.split())
            if confirmed > _LEAST_AGREEMENT * len(utterance.text.split()):
                yield utterance
