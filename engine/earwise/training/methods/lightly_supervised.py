"""Lightly supervised training (Gales & Young, 4.3), from texts such as subtitles or minutes.

A model recognises each file with a language model that is strongly biased to the file's inexact
transcript. Words on which the two agree are trusted. The rest becomes a gap, which is not trained
on. Where the speech is too unlike the model's own training data, Whisper can be the recogniser.
"""

import logging
from collections.abc import Sequence
from difflib import SequenceMatcher
from functools import partial
from itertools import groupby

from earwise.audio.containers import read_file
from earwise.base.steps import finish
from earwise.base.workers import Workers
from earwise.corpus.manifests import Utterance
from earwise.decoding.biased_graph import open_biased_graph
from earwise.features.frontend import extract
from earwise.language.cache_model import ANY_WORD, CacheConfig, CacheModel
from earwise.language.lexicon import split_words
from earwise.model.parts import Model

GAP = "_"
"""A word that no dictionary has, so that it matches any sound."""

_BIAS = CacheConfig(
    unigram_weight=0.1, unigram_prior_words=1e-6, bigram_weight=0.8, bigram_prior_words=0
)

logger = logging.getLogger(__name__)


def agreed_texts(model: Model, utterances: Sequence[Utterance], workers: Workers) -> list[str]:
    texts = list(workers.map(partial(_agreed_text, model), utterances, "checking"))
    kept = sum(word != GAP for text in texts for word in text.split())
    logger.info(
        "%d of %d words of the inexact transcripts were recognised",
        kept,
        sum(len(u.text.split()) for u in utterances),
    )
    return texts


def agreement(recognised: Sequence[str], transcript: Sequence[str]) -> list[str]:
    """Return the words that both have, with a gap wherever other words were recognised."""
    words: list[str] = []
    for kind, first, end, _, _ in SequenceMatcher(
        None, recognised, transcript, False
    ).get_opcodes():
        words += recognised[first:end] if kind == "equal" else [GAP] * (first < end)
    # If none of a transcript was recognised, the audio need not be silence.
    return words or [GAP] * bool(transcript)


def mutual_agreement(first: str, second: str) -> str:
    """The words that two written texts share, with a gap wherever either has others.

    A number is a gap too, as its digits do not show how it was said.
    """
    ours, theirs = split_words(first), split_words(second)
    words: list[str] = []
    for kind, start, end, _, _ in SequenceMatcher(None, ours, theirs, False).get_opcodes():
        shared = ours[start:end] if kind == "equal" else [GAP]
        words += [GAP if any(map(str.isdigit, word)) else word for word in shared]
    return " ".join(word for key, run in groupby(words) for word in ([GAP] if key == GAP else run))


def _agreed_text(model: Model, utterance: Utterance) -> str:
    transcript, biased_graph = split_words(utterance.text), open_biased_graph(model)
    numbers = [ANY_WORD if (n := biased_graph.number(word)) is None else n for word in transcript]
    opening = int(model.network.sentence_marks[0])
    decoder = biased_graph.open_decoder()
    decoder.use_cache(CacheModel.of([[opening, *numbers]], _BIAS), biased_graph.leaf_words)
    frames = extract(model.front_end, read_file(utterance.audio))
    finish(decoder.advancing(frames, model.scorer.score))
    recognised = [biased_graph.spelling(word.word) for word in decoder.final()[0]]
    return " ".join(agreement(recognised, transcript))
