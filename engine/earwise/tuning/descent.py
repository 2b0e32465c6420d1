"""A round's steps: Adam on one example at a time, pulled towards the adapter that is in use."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from earwise.base.cache import Arrays, prefixed, section
from earwise.base.steps import Steps
from earwise.base.units import Floats
from earwise.model.parts import Proposer
from earwise.profile.examples import Example, Label
from earwise.profile.tuning import Round
from earwise.proposer.network import Whisper
from earwise.tuning.augmentation import augmented
from earwise.tuning.gradients import Backpropagation
from earwise.tuning.targets import targets
from earwise.tuning.weights import FixedWeights
from earwise.whisper.speaker_adapter import SpeakerAdapter

WEIGHTS, _MEANS, _SQUARES = "weights.", "means.", "squares."
_LEARNING_RATE = 1e-3
_DOWN_SHARE = 1.0
_WARM_UP_STEPS = 5
_MEAN_DECAY, _SQUARE_DECAY = 0.8, 0.98
_PULL = 0.0
_SHARES = {}
_MOST_NORM = 3.0


def starting_weights(network: Whisper, start: SpeakerAdapter | None) -> dict[str, Floats]:
    """A new adapter changes nothing, as its second factors are zero."""
    if start:
        return {name: array.astype(np.float32) for name, array in start.weights.items()}
    rng = np.random.default_rng(0)
    return {
        name: rng.standard_normal(shape, np.float32) * (name.endswith("down") * shape[1] ** -0.5)
        for name, shape in network.adapter_shapes.items()
    }


def descend(
    proposer: Proposer, current: Round, start: SpeakerAdapter | None, examples: Sequence[Example]
) -> Steps[Round]:
    """Take one step for each example. The outcome does not depend on how a round is divided."""
    network, anchor = proposer.network, starting_weights(proposer.network, start)
    fixed, zeros = FixedWeights(network), {name: np.zeros_like(a) for name, a in anchor.items()}
    weights, means, squares = (
        _copied(section(prefix, current.state) or first)
        for prefix, first in ((WEIGHTS, anchor), (_MEANS, zeros), (_SQUARES, zeros))
    )
    for step, example in enumerate(examples, start=current.done + 1):
        tokens, loss_weights = targets(network.vocabulary, example)
        mel = augmented(example.spectrum, np.random.default_rng(step), example.label is Label.FINAL)
        passes = Backpropagation(network, proposer.config.merged_shares, fixed, weights)
        yield from passes.forward(mel, network.vocabulary.prompt(), tokens)
        gradient = yield from passes.backward(loss_weights)

        # One mislabelled example must not outweigh the others.
        norm = np.sqrt(sum(np.vdot(part, part) for part in gradient.values()))
        usual = (
            np.sqrt(sum(part.sum() for part in squares.values()) / _mass(_SQUARE_DECAY, step - 1))
            if step > 1
            else norm
        )
        if not np.isfinite(norm):
            continue
        scale = min(1.0, _MOST_NORM * usual / norm) if usual and norm else 1.0
        rate = (
            _LEARNING_RATE
            * min(step / _WARM_UP_STEPS, 1)
            * (1 - (step - 1) / len(current.schedule))
        )
        for name, part in gradient.items():
            part *= scale
            means[name] += (1 - _MEAN_DECAY) * (part - means[name])
            squares[name] += (1 - _SQUARE_DECAY) * (part * part - squares[name])
            spread = np.sqrt(squares[name] / _mass(_SQUARE_DECAY, step)) + 1e-8
            direction = means[name] / (_mass(_MEAN_DECAY, step) * spread)
            own = rate * (_DOWN_SHARE if name.endswith("down") else _SHARES.get(name, 1))
            weights[name] -= own * (direction + _PULL * (weights[name] - anchor[name]))
        yield
    state = {**prefixed(WEIGHTS, weights), **prefixed(_MEANS, means), **prefixed(_SQUARES, squares)}
    return replace(current, done=current.done + len(examples), state=state)


def _mass(decay: float, steps: int) -> float:
    """The total weight of a running average that started from zero."""
    return 1 - decay**steps


def _copied(arrays: Arrays) -> dict[str, Floats]:
    return {name: array.copy() for name, array in arrays.items()}
