"""A round's steps of gradient descent, each on one example."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from earwise.base.cache import Arrays, prefixed, section
from earwise.base.steps import Steps, Wait, block_briefly, in_background
from earwise.base.units import Floats
from earwise.model.parts import Proposer
from earwise.profile.examples import Example
from earwise.profile.tuning import Round
from earwise.proposer.network import Whisper
from earwise.proposer.vocabulary import Vocabulary
from earwise.tuning.adam import Adam
from earwise.tuning.augmentation import augmented
from earwise.tuning.gradients import Backpropagation
from earwise.tuning.weights import FixedWeights
from earwise.whisper import HEAD_SIZE
from earwise.whisper.speaker_adapter import SpeakerAdapter

WEIGHTS, _MOMENTS = "weights.", "moments."
_LEARNING_RATE, _STEPS_AT_THAT_RATE = 7e-4, 40
_WARM_UP_STEPS = 5
# Queries come already scaled. Keys stay as they are, because those of the shared padding must.
_QKV, _QKV_SHARES = "self_attn.qkv.up", (HEAD_SIZE**-0.5, 0, 1)
_AFFORDABLE_SIZE = 12 * 512**2
"""Layers times width squared. An encoder that is larger gets fewer steps."""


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
    proposer: Proposer,
    current: Round,
    start: SpeakerAdapter | None,
    examples: Sequence[Example],
    wait: Wait = block_briefly,
) -> Steps[Round]:
    """Take one step for each example. The outcome does not depend on how a round is divided."""
    weights = {name: array.copy() for name, array in section(WEIGHTS, current.state).items()}
    if not weights:
        weights = starting_weights(proposer.network, start)
        current = _shortened(current, weights)
    optimiser, steps = Adam(weights, section(_MOMENTS, current.state)), len(current.schedule)
    examples = examples[: steps - current.done]
    fixed = {proposer.network.folder: FixedWeights(proposer.network)}
    for step, example in enumerate(examples, start=current.done + 1):
        network, merged_shares = yield from proposer.serving(example.language, wait)
        if network.folder not in fixed:  # which may have to be converted first
            fixed[network.folder] = yield from in_background(partial(FixedWeights, network), wait)
        tokens, loss_weights = targets(network.vocabulary, example)
        mel = augmented(example.spectrum, np.random.default_rng(step))
        passes = Backpropagation(network, merged_shares, fixed[network.folder], weights)
        yield from passes.forward(mel, network.vocabulary.prompt(), tokens)
        gradient = yield from passes.backward(loss_weights)
        rate = _learning_rate(step, steps)
        for name, direction in optimiser.directions(gradient, step):
            if name == _QKV:
                direction *= np.repeat(_QKV_SHARES, direction.shape[2] // 3)
            weights[name] -= rate * direction
        yield
    state = {**prefixed(WEIGHTS, weights), **prefixed(_MOMENTS, optimiser.state)}
    return replace(current, done=current.done + len(examples), state=state)


def targets(vocabulary: Vocabulary, example: Example) -> tuple[list[int], Floats]:
    """Return the tokens, and a weight for each of them and for the end."""
    words = [vocabulary.encode(word) for word in example.text.split()]
    weights = np.array(example.weights, np.float32)
    tokens = [token for word in words for token in word]
    return tokens, np.append(np.repeat(weights, list(map(len, words))), weights[-1])


def _learning_rate(step: int, steps: int) -> float:
    """The noise of the steps adds up as a random walk, so a longer round takes smaller ones."""
    peak = _LEARNING_RATE * min(math.sqrt(_STEPS_AT_THAT_RATE / steps), 1)
    return peak * min(step / _WARM_UP_STEPS, 1) * (1 - (step - 1) / steps)


def _shortened(current: Round, weights: Arrays) -> Round:
    layers, width, _ = weights["fc1.down"].shape
    steps = -(-len(current.schedule) * _AFFORDABLE_SIZE // (layers * width**2))
    return replace(current, schedule=current.schedule[:steps])
