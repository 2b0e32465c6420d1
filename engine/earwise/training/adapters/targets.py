"""The proposer's training targets: the true words, in its own capitals, marks and numerals.

Plain transcripts would make it unlearn its style.
"""

from collections.abc import Iterator
from dataclasses import replace
from difflib import SequenceMatcher
from pathlib import Path

from whisper_normalizer.english import EnglishTextNormalizer

from earwise.base.workers import Workers
from earwise.corpus.manifests import Utterance
from earwise.language.lexicon import split_words
from earwise.text.formatting import capitalised, split_marks
from earwise.training.corpora import Corpora, sample
from earwise.training.methods.lightly_supervised import GAP
from earwise.training.transcription import transcribe
from earwise.whisper.weights import Size

_NORMALISER = EnglishTextNormalizer()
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
            if text := corrected(proposal, utterance.text):
                yield replace(utterance, text=text)
    for rough, taught in zip(corpora.rough, corpora.taught, strict=False):
        for checked, utterance in sample(list(zip(rough, taught, strict=True)), files_per_manifest):
            confirmed = sum(word != GAP for word in checked.text.split())
            if confirmed > _LEAST_AGREEMENT * len(utterance.text.split()):
                yield utterance


def corrected(proposal: str, transcript: str) -> str:
    """Mend the proposal's wrong words. Empty if a numeral is wrong, as its form is then unknown."""
    written, words = proposal.split(), [word for word in split_words(transcript) if word != GAP]
    cores = [split_marks(word)[1].lower() for word in written]
    mended: list[str] = []
    for _, start, stop, first, end in SequenceMatcher(None, cores, words, False).get_opcodes():
        own, true = written[start:stop], words[first:end]
        if own and true and _same(" ".join(own), " ".join(true)):
            mended += own
            continue
        if any(map(str.isdigit, "".join(own))):
            return ""
        true = [capitalised(word) if word.partition("'")[0] == "i" else word for word in true]
        if true and (not mended or mended[-1][-1] in ".?!" or (own and _is_name(own[0]))):
            true[0] = capitalised(true[0])
        if true and own:
            true[-1] += split_marks(own[-1])[2]
        mended += true
    return " ".join(mended)


def _is_name(word: str) -> bool:
    return word[0].isupper() and split_marks(word)[1].partition("'")[0] != "I"


def _same(written: str, spoken: str) -> bool:
    """Whether they differ only in form, like "Mr." and "mister", or "4-2" and "four two"."""
    forms = ("".join(filter(str.isalnum, _NORMALISER(text))) for text in (written, spoken))
    return len({form.replace("one", "1") for form in forms}) == 1
