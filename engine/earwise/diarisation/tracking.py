"""Follows the voices of one stream, and says which participant speaks each word."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from earwise.base.units import Doubles
from earwise.diarisation.changes import Labels, resegment
from earwise.diarisation.clustering import (
    NOBODY,
    Speech,
    cluster,
    condense,
    match,
    no_speech,
    paired,
    turns,
)
from earwise.diarisation.scoring import directions
from earwise.diarisation.voiceprint import Voiceprint

_MOST_STRETCHES = 40


class Heard(NamedTuple):
    speech: Speech
    owners: Labels
    """The participant that each stretch was given to."""


class Enrolments:
    """Each participant's voiceprint. Those with none are free to take an unknown voice."""

    def __init__(self, voiceprints: Sequence[Voiceprint]) -> None:
        self.free = [number for number, known in enumerate(voiceprints) if not known.seconds]
        self._known = [number for number, known in enumerate(voiceprints) if known.seconds]
        self.sums = np.array([voiceprints[number].sums for number in self._known], np.float64)

    def owners(self, voices: Doubles) -> Labels:
        """The participant that each voice matches, or `NOBODY`."""
        if not self._known:
            return np.full(len(voices), NOBODY)
        return np.array([*self._known, NOBODY])[match(voices, self.sums)]


class Tracker:
    """All the speech is clustered again with each segment, so an early mistake does not last.

    With `is_complete`, `heard` has every voice of the audio already, and stays as it is.
    """

    def __init__(
        self, enrolments: Enrolments, most: int, heard: Heard | None, *, is_complete: bool = False
    ) -> None:
        self._enrolments, self._most, self._is_complete = enrolments, most, is_complete
        self.heard = heard

    def assign(self, words: Doubles, pauses: Doubles) -> Labels:
        """Take a segment's row of sums for each word, and the seconds between the words."""
        heard = self.heard or Heard(no_speech(words.shape[1]), np.zeros(0, int))
        if self._is_complete:
            return heard.owners[resegment(words, pauses, heard.speech.sums)]
        starts = turns(words, pauses, heard.speech)
        speech = heard.speech.then(np.add.reduceat(words, starts))
        labels = cluster(speech, self._enrolments.sums, self._most)
        voices = speech.joined(labels).sums
        path = resegment(words, pauses, voices)
        owners = self._owners(voices, labels[: len(heard.owners)], heard, path)[path]

        starts = np.union1d(starts, np.flatnonzero(np.diff(owners)) + 1).tolist()
        speech = heard.speech.then(np.add.reduceat(words, starts))
        whose = np.concatenate([heard.owners, owners[starts]])
        labels = condense(speech.sums, _MOST_STRETCHES, whose)
        self.heard = Heard(speech.joined(labels), whose[np.unique(labels, return_index=True)[1]])
        return owners

    def _owners(self, voices: Doubles, labels: Labels, heard: Heard, path: Labels) -> Labels:
        """A voice is the profile that it matches, or else keeps the label that most of it had."""
        owners, free = self._enrolments.owners(voices), self._enrolments.free
        shares = np.zeros((len(voices), max([*free, *heard.owners]) + 1))
        np.add.at(shares, (labels, heard.owners), heard.speech.sums[:, 0] + 1e-3)
        shares[owners != NOBODY] = 0
        shares[:, ~np.isin(np.arange(shares.shape[1]), free)] = 0
        owners = np.where(owners == NOBODY, paired(shares), owners)
        used = {*heard.owners.tolist(), *owners[path].tolist()} - {NOBODY}
        for voice in dict.fromkeys(path.tolist()):
            if owners[voice] == NOBODY:
                owners[voice] = self._new_owner(voices, voice, owners, heard, used)
                used.add(owners[voice])
        return owners

    def _new_owner(
        self, voices: Doubles, voice: int, owners: Labels, heard: Heard, used: set[int]
    ) -> int:
        if len(used) < self._most:
            return next(number for number in self._enrolments.free if number not in used)
        sums = np.concatenate([heard.speech.sums, voices[owners != NOBODY]])
        nearest = (directions(sums) @ directions(voices)[voice]).argmax()
        return int(np.concatenate([heard.owners, owners[owners != NOBODY]])[nearest])
