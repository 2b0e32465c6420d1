"""A proposal: the proposer's text for a segment, and the edits that the guided search may make."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from earwise.profile.terms import Term
from earwise.proposer.search import shared_length
from earwise.text.spoken import read_aloud, split_written, usual_words


class Edit(NamedTuple):
    """Puts `written` in the place of the words from `first` up to `end`."""

    first: int
    end: int
    written: tuple[str, ...]
    logprob_diff: float
    """The proposer's log probability of the edited text, minus that of the proposal."""
    term: Term | None = None
    """The speaker's term, if that is what is written."""
    in_lattice: bool = False
    """Whether the first-pass lattice has that term."""


@dataclass(frozen=True)
class Proposal:
    written: Sequence[str]
    logprobs: Sequence[float]
    """Of each written word, without its punctuation."""
    edits: Sequence[Edit] = ()
    fixed_edits: Sequence[tuple[Edit, float]] = ()
    """Edits that come with their scores, to which no language model adds."""
    recount_cost: float = 1.0
    """For reading a code digit by digit. Where the digits are the same, the written words win."""

    @classmethod
    def of_tokens(cls, tokens: Sequence[tuple[str, float]]) -> "Proposal":
        """Take the pieces of a text, each with its log probability."""
        pieces = [piece for piece, _ in tokens]
        ends = list(accumulate(map(len, pieces)))
        words = [match for match in split_written("".join(pieces)) if spoken_form(match[0])]
        logprobs = [
            sum(
                logprob
                for end, (piece, logprob) in zip(ends, tokens, strict=True)
                if word.start() < end <= word.end() and any(map(str.isalnum, piece))
            )
            for word in words
        ]
        return cls([word[0] for word in words], logprobs)

    def edited(self, edit: Edit) -> str:
        return " ".join([*self.written[: edit.first], *edit.written, *self.written[edit.end :]])

    def with_alternatives(self, alternatives: Iterable[tuple[str, float]]) -> "Proposal":
        """Add an edit for each alternative text. Of those that sound alike, only the best."""
        edits, own = list(self.edits), [spoken_form(word) for word in self.written]
        seen = {tuple(own)}
        for text, logprob_diff in sorted(alternatives, key=lambda alternative: -alternative[1]):
            written = [match[0] for match in split_written(text) if spoken_form(match[0])]
            forms = [spoken_form(word) for word in written]
            if tuple(forms) not in seen:
                seen.add(tuple(forms))
                before = shared_length(own, forms)
                after = shared_length(own[before:][::-1], forms[before:][::-1])
                # A neighbour whose capital or comma goes with the change is part of it.
                before -= before > 0 and written[before - 1] != self.written[before - 1]
                after -= after > 0 and written[-after] != self.written[-after]
                changed = tuple(written[before : len(written) - after])
                edits.append(Edit(before, len(own) - after, changed, logprob_diff))
        return Proposal(self.written, self.logprobs, edits)


def spoken_form(written: str) -> str:
    return " ".join(usual_words(read_aloud(written)))
