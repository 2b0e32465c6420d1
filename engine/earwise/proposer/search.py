"""Whisper's search over one segment: a first choice, and alternatives to it.

A beam search spends most of its width on commas, and on the last few words. Here the first choice
is greedy, and *branches* then leave it at every uncertain token and run until they rejoin it. Each
gives an alternative that differs in one place, so that the HMM can combine any number of them.

The first pass's posteriors are kept out of this search, as adding them to it makes more errors.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, islice
from typing import NamedTuple

import numpy as np

from earwise.base.steps import Steps
from earwise.base.units import Floats
from earwise.proposer.drafts import Drafter
from earwise.proposer.network import Whisper
from earwise.proposer.tree import ROOT, TokenTree
from earwise.proposer.vocabulary import END

_DRAFT_TOKENS = 11  # a step of twelve rows costs less than two steps of one
_RUNNERS_UP = 5
_REJOIN_TOKENS = 2
_LONGEST_BRANCH = 8
_UNLISTED = -10.0  # a token this far behind the best is no runner-up
_CLOSING = re.compile(r"""[.?!]["']?""")
_BARE_END = -0.1  # a text that ends with no mark is mostly a sentence in an unpunctuated style
ROWS_PER_STEP = 32
PLACES = 420  # of the decoder's 448; an alternative may be longer than the first choice

_Candidate = tuple[str, int, list[int], int]
"""A text, where it leaves the first choice, its own tokens, and where it rejoins."""


class ScoredText(NamedTuple):
    text: str
    logprob_diff: float
    """Its log probability minus that of the first choice."""


@dataclass(frozen=True)
class _Branch:
    fork: int
    """How many tokens it shares with the first choice."""
    tokens: tuple[int, ...]
    logprob: float
    """The log probability of the whole text so far."""
    parent: int
    """The tree's node before its last token."""


class WhisperSearch:
    def __init__(self, network: Whisper, audio: Mapping[str, Floats], prompt: list[int]) -> None:
        self._vocabulary, self._prompt = network.vocabulary, prompt
        self._tree = TokenTree(network, audio)
        # The first choice, which ends in END. Its token i is the node `len(prompt) + i`.
        self._tokens: list[int] = []
        self._choices: list[list[tuple[int, float]]] = []
        self._totals = [0.0]

    @property
    def text(self) -> str:
        return self._vocabulary.decode(self._tokens)

    def token_logprobs(self) -> list[tuple[str, float]]:
        """Each token of the first choice as written, with its log probability."""
        pieces = map(self._vocabulary.piece, self._tokens)
        return [(piece, likely[0][1]) for piece, likely in zip(pieces, self._choices, strict=True)]

    @property
    def closing_logprob(self) -> float:
        """That of a full stop, or the like, after the first choice's last word."""
        vocabulary = self._vocabulary
        words = [place for place, token in enumerate(self._tokens) if vocabulary.normalised(token)]
        choices = self._choices[words[-1] + 1] if words and self._tokens[-1] == END else []
        closing = [p for token, p in choices if _CLOSING.fullmatch(vocabulary.piece(token))]
        closing += [p + _BARE_END for token, p in choices if token == END]
        return float(np.logaddexp.reduce([_UNLISTED, *closing]))

    def decode_greedily(self, draft: str, most_tokens: int) -> Steps[bool]:
        """Decode greedily. Return False if the text does not end in time, as when it loops.

        Decoding is speculative: each step also tries the next tokens of `draft`, which saves steps
        and changes no token.
        """
        drafter, pending = Drafter(self._vocabulary, draft), self._prompt
        while len(self._tokens) < min(most_tokens, PLACES - len(self._prompt)):
            guess, known = drafter.guess(_DRAFT_TOKENS), len(self._tree) + len(pending)
            rows = self._tree.extend([(len(self._tree) - 1, pending + guess)], len(pending) - 1)
            drafter.learn(guess, rows[1:].argmax(axis=1).tolist())
            for accepted, (row, guessed) in enumerate(zip(rows, [*guess, END], strict=True)):
                self._choices.append(_likeliest(row))
                token, logprob = self._choices[-1][0]
                self._tokens.append(token)
                self._totals.append(self._totals[-1] + logprob)
                drafter.accept(token)
                if token == END or token != guessed:
                    self._tree.truncate(known + accepted)
                    break
            if token == END:
                return True
            pending = [token]
            yield
        return False

    def force(self, written: Sequence[str]) -> Steps[list[float] | None]:
        """Make these words the first choice by teacher forcing. It then has no branches.

        Return each word's log probability without its punctuation, or None if they are too many.
        """
        words = [self._vocabulary.encode(word) for word in written]
        tokens = [*chain(*words), END]
        if len(self._prompt) + len(tokens) > PLACES:
            return None
        pending = self._prompt
        for start in range(0, len(tokens), ROWS_PER_STEP):
            some = tokens[start : start + ROWS_PER_STEP]
            rows = self._tree.extend([(len(self._tree) - 1, pending + some[:-1])], len(pending) - 1)
            for token, logprob in zip(some, rows[np.arange(len(some)), some].tolist(), strict=True):
                self._tokens.append(token)
                self._choices.append([(token, logprob)])
                self._totals.append(self._totals[-1] + logprob)
            pending = some[-1:]
            yield
        choices = (choice for (choice,) in self._choices)
        return [
            sum(p for token, p in islice(choices, len(word)) if self._vocabulary.normalised(token))
            for word in words
        ]

    def follow_branches(self, width: int, beam: float) -> Steps[list[ScoredText]]:
        """Follow at most `width` branches at once, none over `beam` behind the first choice."""
        forms = [self._vocabulary.normalised(token) for token in self._tokens]
        branches = [
            _Branch(fork, (token,), self._totals[fork] + logprob, len(self._prompt) + fork - 1)
            for fork, choices in enumerate(self._choices)
            for token, logprob in choices[1:]
            if token == END
            or self._vocabulary.normalised(token) not in ("", next(filter(None, forms[fork:]), ""))
        ]
        alternatives, size = [], len(self._tree)
        for _ in range(_LONGEST_BRANCH):
            active = []
            for branch in branches:
                if (rejoined := self._rejoined(branch, forms)) is None:
                    active.append(branch)
                else:
                    before, after = self._tokens[: branch.fork], self._tokens[rejoined:]
                    tokens = [*before, *branch.tokens, *after]
                    logprob_diff = branch.logprob - self._totals[rejoined]
                    alternatives.append(ScoredText(self._vocabulary.decode(tokens), logprob_diff))
            active = sorted(active, key=self._lag)[:width]
            active = [branch for branch in active if self._lag(branch) < beam]
            branches = []
            for start in range(0, len(active), ROWS_PER_STEP):
                branches += self._lengthen(active[start : start + ROWS_PER_STEP])
                yield
        self._tree.truncate(size)
        return [alternative for alternative in alternatives if alternative.logprob_diff > -2 * beam]

    def score_texts(self, texts: Sequence[str]) -> Steps[list[ScoredText]]:
        """Score texts that differ from the first choice in one place, up to a little past it."""
        alternatives: list[ScoredText] = []
        batch: list[_Candidate] = []
        for count, text in enumerate(texts, start=1):
            tokens = [*self._vocabulary.encode(text), END]
            fork = shared_length(tokens[:-1], self._tokens[:-1])
            after = shared_length(tokens[fork:][::-1], self._tokens[fork:][::-1])
            unscored = max(after - _REJOIN_TOKENS, 0)
            own = tokens[fork : len(tokens) - unscored]
            batch.append((text, fork, own, len(self._tokens) - unscored))
            if count == len(texts) or sum(len(entry[2]) for entry in batch) >= ROWS_PER_STEP:
                alternatives += self._score_batch(batch)
                batch = []
                yield
        return alternatives

    def _score_batch(self, batch: Sequence[_Candidate]) -> Iterator[ScoredText]:
        """The token before each fork goes in again, as its row of probabilities was not kept."""
        known, size = self._prompt + self._tokens, len(self._tree)
        extensions = []
        for _, fork, own, _ in batch:
            before = len(self._prompt) + fork - 1
            extensions.append((before - 1 if before else ROOT, [known[before], *own[:-1]]))
        rows = self._tree.extend(extensions)
        self._tree.truncate(size)
        firsts = accumulate((len(run) for _, run in extensions), initial=0)
        for (text, fork, own, rejoined), first in zip(batch, firsts, strict=False):
            logprob = float(rows[first + np.arange(len(own)), own].sum())
            yield ScoredText(text, self._totals[fork] + logprob - self._totals[rejoined])

    def _lengthen(self, branches: Sequence[_Branch]) -> Iterator[_Branch]:
        first = len(self._tree)
        rows = self._tree.extend([(branch.parent, branch.tokens[-1:]) for branch in branches])
        for node, (branch, row) in enumerate(zip(branches, rows, strict=True), start=first):
            seen = set()
            for token, logprob in _likeliest(row):
                form = self._vocabulary.normalised(token) if token != END else None
                if form not in seen:
                    seen.add(form)
                    tokens = (*branch.tokens, token)
                    yield _Branch(branch.fork, tokens, branch.logprob + logprob, node)

    def _lag(self, branch: _Branch) -> float:
        abreast = min(branch.fork + len(branch.tokens), len(self._tokens))
        return self._totals[abreast] - branch.logprob

    def _rejoined(self, branch: _Branch, forms: Sequence[str]) -> int | None:
        """If the branch is back on the first choice, return how many tokens of that are past."""
        if branch.tokens[-1] == END:
            return len(self._tokens)
        own_forms = [self._vocabulary.normalised(token) for token in branch.tokens]
        ending = [form for form in own_forms if form][-_REJOIN_TOKENS:]
        if own_forms[-1] and len(ending) == _REJOIN_TOKENS:
            last = min(branch.fork + 2 * _LONGEST_BRANCH, len(forms))
            spoken = [place for place in range(branch.fork, last) if forms[place]]
            for index in range(_REJOIN_TOKENS, len(spoken) + 1):
                if [forms[place] for place in spoken[index - _REJOIN_TOKENS : index]] == ending:
                    return spoken[index - 1] + 1
        return None


def _likeliest(logprobs: Floats) -> list[tuple[int, float]]:
    """The best token and its runners-up, in order."""
    tokens = np.flatnonzero(logprobs > logprobs.max() + _UNLISTED)
    tokens = tokens[np.argsort(-logprobs[tokens], kind="stable")[: 1 + _RUNNERS_UP]]
    return list(zip(tokens.tolist(), logprobs[tokens].tolist(), strict=True))


def shared_length(first: Sequence[object], second: Sequence[object]) -> int:
    """The length of the common prefix."""
    differences = (i for i, (a, b) in enumerate(zip(first, second, strict=False)) if a != b)
    return next(differences, min(len(first), len(second)))
