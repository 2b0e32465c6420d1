"""Small random models whose every number is known."""

from itertools import product

import numpy as np

from earwise.acoustics.gaussians import Mixtures
from earwise.acoustics.model import AcousticModel
from earwise.base.steps import finish
from earwise.features.projection import Projection
from earwise.language.ngram import Ngrams, build_automaton
from earwise.search.decoder import Decoder, SearchConfig
from earwise.search.network import building_network
from earwise.training.trees import monophone_tying

# Shared prefixes, homophones, a word of one phone, and a word with two pronunciations.
LEXICON = {
    "a": [(1,), (2,)],
    "ab": [(1, 3)],
    "abbey": [(1, 3, 2)],
    "abbie": [(1, 3, 2)],
    "ba": [(3, 1)],
    "baba": [(3, 1, 3, 1), (3, 2, 3, 1)],
}
VOCABULARY = ["<s>", "</s>", *LEXICON]
PENALTIES = {"word_penalty": 0.3, "pause_penalty": 0.7}


def random_ngrams(rng):
    def entry():
        return float(np.float32(-rng.uniform(0.2, 4))), float(np.float32(-rng.uniform(0, 1)))

    ngrams = {(word,): entry() for word in VOCABULARY}
    ngrams |= {pair: entry() for pair in product(VOCABULARY, repeat=2) if rng.random() < 0.4}
    triples = [t for t in product(VOCABULARY, repeat=3) if t[:2] in ngrams and rng.random() < 0.2]
    return ngrams | {triple: (entry()[0], 0.0) for triple in triples}


def orders(ngrams):
    tables = []
    for length in (1, 2, 3):
        keys = [key for key in ngrams if len(key) == length]
        words = np.array([[VOCABULARY.index(word) for word in key] for key in keys], np.int32)
        tables.append(Ngrams(words, *np.array([ngrams[key] for key in keys], np.float32).T))
    return tables


def automaton(ngrams):
    return build_automaton(orders(ngrams))


def random_tying(rng, states_per_phone, choices=3):
    """Each state of each phone has a few variants, picked by context at random. Silence has one."""
    shape = (4, 40, 40, 40, states_per_phone)
    variants = rng.integers(choices, size=shape)
    variants[:, :, 0] = 0
    monophones = np.arange(40 * states_per_phone).reshape(40, 1, -1)
    return (monophones * choices + variants).astype(np.int16)


def random_transitions(rng, states):
    staying = rng.uniform(0.2, 0.8, states)
    return np.log(np.column_stack([staying, 1 - staying])).astype(np.float32)


def random_mixtures(rng, sizes, dimension, spread=3.0):
    weights = np.concatenate([rng.dirichlet(np.full(size, 10)) for size in sizes])
    means = rng.normal(0, spread, (len(weights), dimension))
    variances = rng.uniform(0.5, 1.5, means.shape)
    first = np.cumsum([0, *sizes], dtype=np.int32)
    return Mixtures(first, *(array.astype(np.float32) for array in (weights, means, variances)))


def sample(rng, mixtures, count):
    """Return frames and their states, with all states equally likely."""
    shares = mixtures.weights.astype(float)
    gaussians = rng.choice(len(shares), count, p=shares / shares.sum())
    frames = rng.normal(mixtures.means[gaussians], np.sqrt(mixtures.variances[gaussians]))
    return frames.astype(np.float32), mixtures.owners[gaussians]


def acoustic_model(rng, size=1, dimension=4, spread=3.0):
    """One state for each phone."""
    mixtures = random_mixtures(rng, [size] * 40, dimension, spread)
    priors = np.full(40, 1 / 40, np.float32)
    return AcousticModel(monophone_tying(1), mixtures, random_transitions(rng, 40), priors)


def logits(network, frames):
    classifier = network["classifier"]
    return Projection.from_arrays(network).apply(frames) @ classifier[:, 1:].T + classifier[:, 0]


class Problem:
    """Random scores, to be searched under random models."""

    def __init__(self, seed, frames, states_per_phone=2, choices=3, *, timed=False, shared=False):
        rng = np.random.default_rng(seed)
        self.ngrams = random_ngrams(rng)
        self.tying = random_tying(rng, states_per_phone, choices)
        if shared:  # as flexible tying leaves it
            self.tying[:, :, 2] = self.tying[:, :, 3]
        states = self.tying.max() + 1
        self.least_frames = rng.integers(1, 4, states) if timed else None
        self.transitions = random_transitions(rng, states)
        self.scores = rng.normal(0, 3, (frames, states)).astype(np.float32)
        self.language = automaton(self.ngrams)
        pronunciations = [LEXICON.get(word, ()) for word in VOCABULARY]
        self.network = finish(
            building_network(
                pronunciations, self.language, (0, 1), self.tying, least_frames=self.least_frames
            )
        )
        # Like a memory-mapped model, so that the kernels are not compiled a second time.
        for array in (*self.language, *self.network):
            array.flags.writeable = False

    def decoder(self, beam=1e6, max_active=50_000, anticipated_frames=0):
        config = SearchConfig(beam, beam, max_active, anticipated_frames, **PENALTIES)
        return Decoder(self.network, self.language, self.transitions, config)
