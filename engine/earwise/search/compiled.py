"""The language model and the search network, compiled once per machine and then mapped."""

import logging
from functools import cache

from earwise.base.cache import (
    Arrays,
    arrays_built_once,
    cache_folder,
    fingerprint,
    pack_lines,
    unpack_lines,
)
from earwise.base.steps import finish
from earwise.base.units import Ints, Tying
from earwise.language.mixing import Bigram, LanguageConfig, add_unigrams, mix
from earwise.language.ngram import SENTENCE_END, SENTENCE_START, Automaton, build_automaton
from earwise.language.sources import Sources
from earwise.language.vocabulary import Vocabulary
from earwise.search.graft import SPARE_WORDS, with_room, with_spare_words
from earwise.search.network import Network, building_network

_LANGUAGE_VERSION, _NETWORK_VERSION = 2, 3

logger = logging.getLogger(__name__)


def compiled_search(
    tying: Tying,
    least_frames: Ints | None,
    sources: Sources,
    bigram: Bigram,
    config: LanguageConfig,
) -> tuple[Vocabulary, Automaton, Network]:
    """The vocabulary, the language model with `bigram` mixed in, and the network over them."""
    lexicon = cache(sources.lexicon)

    def build_language() -> Arrays:
        logger.info("Compiling the language model")
        vocabulary, orders = sources.ngrams()
        if config.unlisted_share and (unlisted := sorted(lexicon().keys() - set(vocabulary))):
            orders = add_unigrams(orders, len(unlisted), config.unlisted_share)
            vocabulary += unlisted
        if config.transcript_weight:
            orders = mix(vocabulary, orders, bigram, config.transcript_weight)
        automaton = build_automaton(with_spare_words(orders))
        return {"spellings": pack_lines(vocabulary), **automaton._asdict()}

    def build_search() -> Arrays:
        logger.info("Compiling the search network")
        marks = vocabulary.index(SENTENCE_START), vocabulary.index(SENTENCE_END)
        pronunciations = [lexicon().get(spelling, ()) for spelling in vocabulary]
        pronunciations += [()] * SPARE_WORDS
        network = finish(
            building_network(pronunciations, language, marks, tying, least_frames=least_frames)
        )
        return with_room(network)._asdict()

    files = (*sources.dictionary_bytes(), sources.ngram_bytes())
    key = fingerprint(
        _LANGUAGE_VERSION, *files, config, *(bigram if config.transcript_weight else ())
    )
    arrays = arrays_built_once(cache_folder() / f"language-{key}", build_language)
    vocabulary = Vocabulary(unpack_lines(arrays["spellings"]))
    language = Automaton(arrays["states"], arrays["arcs"])
    key = fingerprint(_NETWORK_VERSION, key, tying, least_frames)
    network = arrays_built_once(cache_folder() / f"network-{key}", build_search)
    return vocabulary, language, Network(**network)
