"""The regression tree of the Gaussians: speech, manners of articulation, phones and states.

A node near the root has enough data within seconds, and one near the leaves is specific. Each
node's estimate is the prior of its children's, so the same tree serves for any amount of speech.
"""

from dataclasses import dataclass

import numpy as np

from earwise.acoustics.model import AcousticModel
from earwise.base.jit import kernel
from earwise.base.units import Doubles, Ints
from earwise.language.phones import PHONE_CLASSES, PHONES, SILENCE

_MANNERS = ("vowel", "approximant", "nasal", "stop")


@dataclass(frozen=True, eq=False)
class Tree:
    """Each field is a level, and gives each Gaussian's node in it."""

    speech: Ints
    """Node 0 is silence, at this level and the next two."""
    manners: Ints
    phones: Ints
    phone_states: Ints
    states: Ints

    @classmethod
    def of(cls, model: AcousticModel) -> "Tree":
        owners, length = model.mixtures.owners, model.tying.shape[-1]
        # A state that several phones share goes with the one that uses it in most contexts.
        by_phone = model.tying.transpose(2, 4, 0, 1, 3).reshape(len(PHONES) * length, -1)
        uses = [np.bincount(states, minlength=model.mixtures.state_count) for states in by_phone]
        phone_states = np.argmax(uses, axis=0).astype(np.int32)
        phones = phone_states[owners] // length
        manners = np.array([_manner(phone) for phone in range(len(PHONES))], np.int32)
        return cls(np.minimum(phones, 1), manners[phones], phones, phone_states[owners], owners)

    @property
    def levels(self) -> tuple[Ints, ...]:
        return self.speech, self.manners, self.phones, self.phone_states, self.states


def node_totals(nodes: Ints, values: Doubles) -> Doubles:
    """Add up the rows of each node's Gaussians."""
    totals = np.zeros((nodes.max() + 1, values.shape[1]))
    _add_rows(np.array(nodes, np.int32), np.require(values, np.float64, ["C", "W"]), totals)
    return totals


@kernel
def _add_rows(nodes: Ints, values: Doubles, totals: Doubles) -> None:
    for row in range(len(nodes)):
        total, added = totals[nodes[row]], values[row]
        for column in range(len(total)):
            total[column] += added[column]


def _manner(phone: int) -> int:
    if phone == SILENCE:
        return 0
    fits = [PHONES[phone] in PHONE_CLASSES[name].split() for name in _MANNERS]
    return 1 + [*fits, True].index(True)
