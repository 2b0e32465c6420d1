"""Groups speech by voice, and matches the groups to enrolled voices."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from earwise.base.units import Doubles, Seconds
from earwise.diarisation.changes import Labels, pieces, resegment
from earwise.diarisation.scoring import directions, log_odds

NOBODY = -1
# Each is the cosine under which two long stretches count as two voices.
_WITHIN_A_TURN = 0.95
_TAKING_TURNS = 0.64
_HEARD_ONCE = 0.4
_ENROLLED = 0.4
_MANY_TURNS, _FAIR_RATIO = 4, 0.4
_TURN_PAUSE: Seconds = 0.6
_LEAST_VOICE: Seconds = 1.5
_SURE_ODDS = 1.5
_OUTLIER_WEIGHT = 0.45
_LONGEST_ORDER = 2000

_Affinities = Callable[[Labels, Doubles, Labels], Doubles]
"""Compares some clusters with all, given the clusters' sums and each row's cluster."""


class Speech(NamedTuple):
    """Stretches that each have one voice."""

    sums: Doubles
    order: Labels
    """The rows, in the order in which they were heard. One that was condensed comes repeatedly."""

    def then(self, sums: Doubles) -> "Speech":
        new = len(self.sums) + np.arange(len(sums))
        return Speech(np.concatenate([self.sums, sums]), np.concatenate([self.order, new]))

    def joined(self, labels: Labels) -> "Speech":
        sums = np.zeros((labels.max() + 1, self.sums.shape[1]))
        np.add.at(sums, labels, self.sums)
        return Speech(sums, _without_repeats(labels[self.order])[-_LONGEST_ORDER:])


def no_speech(width: int) -> Speech:
    return Speech(np.zeros((0, width)), np.zeros(0, int))


def turns(units: Doubles, pauses: Doubles, earlier: Speech) -> list[int]:
    """Return the first unit of each stretch that has one voice. `earlier` speech is a guide.

    Short pieces cluster by their sounds as well as their voice. A search for whole turns among too
    many clusters leaves only those that hold for a while.
    """

    def affinities(rows: Labels, sums: Doubles, _: Labels) -> Doubles:
        return log_odds(sums[rows], sums, _WITHIN_A_TURN)

    speech = earlier.then(np.add.reduceat(units, pieces(units)[:-1]))
    clusters = speech.joined(_agglomerate(speech.sums, affinities))
    changes = np.diff(resegment(units, pauses, clusters.sums)) != 0
    return [0, *(np.flatnonzero(changes | (pauses > _TURN_PAUSE)) + 1).tolist()]


def cluster(speech: Speech, enrolled: Doubles, most: int) -> Labels:
    """Give each stretch one of at most `most` voices.

    People in a conversation take turns. A voice that comes only once, or says little, may
    instead be someone who has moved or is quoting, so it must differ more. Two that surely are two
    of the `enrolled` stay apart, however alike they are.
    """

    def odds(rows: Labels, sums: Doubles, threshold: Doubles | float) -> Doubles:
        names = _sure_matches(sums, enrolled)
        are_two = (names[rows, None] != names) & (np.minimum(names[rows, None], names) != NOBODY)
        found = log_odds(sums[rows], sums, threshold)
        return np.where(are_two, np.minimum(found, -1), found)

    def by_turns(rows: Labels, sums: Doubles, labels: Labels) -> Doubles:
        counts = np.bincount(_without_repeats(labels[clear.order]), minlength=len(sums))
        fewer, seconds = np.minimum(counts[rows, None], counts), sums[:, 0] + 1e-3
        ratio = np.minimum(seconds[rows, None] / seconds, seconds / seconds[rows, None])
        exchange = np.minimum((fewer - 1) / (_MANY_TURNS - 1), ratio / _FAIR_RATIO)
        found = odds(rows, sums, np.interp(exchange, (0, 1), (_HEARD_ONCE, _TAKING_TURNS)))
        # The longer someone speaks, the likelier it is that a little of it sounds odd.
        found -= _OUTLIER_WEIGHT * np.log(ratio)
        # What is too short to be a voice joins the nearest, once the rest have been joined.
        is_minor = (sums[:, 0] < _LEAST_VOICE) & (_sure_matches(sums, enrolled) == NOBODY)
        floor = np.exp(np.minimum(found, 0)) / 100
        return np.where(is_minor[rows, None] | is_minor, np.maximum(found, floor), found)

    first = _agglomerate(speech.sums, lambda rows, sums, _: odds(rows, sums, _TAKING_TURNS))
    clear = speech.joined(first)
    second = _agglomerate(clear.sums, by_turns)
    voices = clear.joined(second).sums
    return condense(voices, most)[second[first]]


def condense(sums: Doubles, most: int, groups: Labels | None = None) -> Labels:
    """Join rows, each within its group, until `most` are left. Ward's criterion chooses them.

    That weighs a row by the length of its sum, so a noise that was taken for a voice goes early.
    """
    group = np.zeros(len(sums), int) if groups is None else groups

    def affinities(rows: Labels, sums: Doubles, _: Labels) -> Doubles:
        units, lightness = directions(sums), 1 / (np.linalg.norm(sums[:, 1:], axis=1) + 1e-3)
        losses = (1.001 - units[rows] @ units.T) / (lightness[rows, None] + lightness)
        return np.where(group[rows, None] == group, -losses, -np.inf)

    return _agglomerate(sums, affinities, max(most, len(set(group))))


def match(voices: Doubles, enrolled: Doubles) -> Labels:
    """Return the enrolled voice that each is, or `NOBODY`. Only a sure match may share one."""
    best = paired(log_odds(voices, enrolled, _ENROLLED))
    return np.where(best == NOBODY, _sure_matches(voices, enrolled), best)


def paired(scores: Doubles) -> Labels:
    """Give each row a column of its own that scores above 0, the best pairs first."""
    scores, columns = scores.copy(), np.full(len(scores), NOBODY)
    while scores.size and scores.max() > 0:
        row, column = divmod(int(scores.argmax()), scores.shape[1])
        columns[row] = column
        scores[row] = scores[:, column] = 0
    return columns


def _agglomerate(sums: Doubles, affinities: _Affinities, most: float = np.inf) -> Labels:
    """Join the pair of highest affinity, while that is above 0 or there are over `most`."""
    sums, rows = sums.copy(), np.arange(len(sums))
    labels, table = rows.copy(), affinities(rows, sums, rows)
    np.fill_diagonal(table, -np.inf)
    for count in range(len(sums), 1, -1):
        kept, gone = sorted(divmod(int(table.argmax()), len(sums)))
        if table[kept, gone] <= 0 and count <= most:
            break
        sums[kept] += sums[gone]
        labels[labels == gone] = kept
        (new,), is_other = affinities(rows[[kept]], sums, labels), (labels == rows) & (rows != kept)
        table[kept] = table[:, kept] = np.where(is_other, new, -np.inf)
        table[gone] = table[:, gone] = -np.inf
    return np.unique(labels, return_inverse=True)[1]


def _sure_matches(sums: Doubles, enrolled: Doubles) -> Labels:
    if not len(enrolled):
        return np.full(len(sums), NOBODY)
    odds = log_odds(sums, enrolled, _ENROLLED)
    return np.where(odds.max(axis=1) > _SURE_ODDS, odds.argmax(axis=1), NOBODY)


def _without_repeats(labels: Labels) -> Labels:
    return labels[np.flatnonzero(np.diff(labels, prepend=NOBODY))]
