"""Trains the bottleneck network, with PyTorch, to classify tied states."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional
from tqdm import tqdm

from earwise.base.cache import Arrays
from earwise.base.units import Floats, Ints, Tying
from earwise.features.projection import NORM_EPSILON, Layer, Projection
from earwise.search.alignment import UNKNOWN
from earwise.training.hmm import tied_states
from earwise.training.methods.sequence import SequenceCriterion
from earwise.training.recipe import NetworkConfig, SequenceConfig

_CROP_FRAMES = 96
_CROPS_PER_STEP = 24
_STEPS_PER_CHECKPOINT = 500
_WARM_UP_SHARE = 0.04

logger = logging.getLogger(__name__)


def matrix_type() -> torch.dtype:
    """Where the processor has bfloat16, products in it are five times as fast."""
    return torch.bfloat16 if torch.cpu.get_capabilities().get("avx512_bf16") else torch.float32


class Bottleneck(nn.Module):
    """The trainable form of `Projection`, with a classifier on top."""

    def __init__(self, config: NetworkConfig, inputs: int, dimension: int, states: int) -> None:
        super().__init__()
        self.config = config
        self.offsets = [(0,), *config.offsets, (0,)]
        widths = [inputs, *[config.width] * (len(self.offsets) - 1), dimension]
        self.layers = nn.ModuleList(
            nn.Linear(len(offsets) * widths[depth], widths[depth + 1])
            for depth, offsets in enumerate(self.offsets)
        )
        self.classifier = nn.Linear(dimension, states)

    def forward(self, frames: torch.Tensor) -> torch.Tensor:
        """Map (crops, frames, inputs) to the bottleneck."""
        frames = self._drop(frames)
        *hidden, last = self.layers
        for depth, layer in enumerate(hidden):
            outputs = self._drop(layer(_splice(frames, self.offsets[depth])).relu())
            outputs = outputs + frames if depth else outputs
            frames = functional.layer_norm(outputs, outputs.shape[-1:], eps=NORM_EPSILON)
        bottleneck: torch.Tensor = last(frames)
        return bottleneck

    def _drop(self, frames: torch.Tensor) -> torch.Tensor:
        # One mask for a whole crop: neighbouring frames cannot fill the gaps, and it is cheap.
        keep = frames.new_ones(len(frames), 1, frames.shape[2])
        return frames * functional.dropout(keep, self.config.dropout, self.training)

    def load_arrays(self, saved: Arrays, mean: Floats, deviation: Floats) -> None:
        """Load saved arrays as the parameters. This is the reverse of `export`."""
        layers, classifier = Projection.from_arrays(saved).layers, saved["classifier"]
        arrays = [array for layer in layers for array in (layer.weights.T, layer.bias)]
        arrays[:2] = arrays[0] * deviation, arrays[1] + arrays[0] @ mean
        arrays += [classifier[:, 1:], classifier[:, 0]]
        for parameter, array in zip(self.parameters(), arrays, strict=True):
            parameter.data = torch.tensor(np.ascontiguousarray(array), dtype=torch.float32)

    def export(self, mean: Floats, deviation: Floats) -> Arrays:
        """Return the projection, with the inputs' normalisation folded in, and the classifier."""
        arrays = [parameter.detach().numpy() for parameter in self.parameters()]
        weights, biases = [matrix.T for matrix in arrays[::2]], arrays[1::2]
        weights[0] = weights[0] / deviation[:, None]
        biases[0] = biases[0] - mean @ weights[0]
        layers = [
            Layer(np.array(offsets, np.int32), weights[depth], biases[depth])
            for depth, offsets in enumerate(self.offsets)
        ]
        classifier = np.column_stack([biases[-1], weights[-1].T])
        return {**Projection(layers).to_arrays(), "classifier": classifier}


def train_bottleneck(
    config: NetworkConfig,
    sessions: Sequence[tuple[Floats, Ints]],
    tying: Tying,
    dimension: int,
    checkpoint: Path,
    jobs: int,
    start: Arrays | None = None,
    sequence: SequenceConfig | None = None,
) -> Arrays:
    """Train on sessions of (frames, contexts), resuming from `checkpoint` or else from `start`.

    The criterion is cross-entropy, unless there is a `sequence`.
    """
    torch.set_num_threads(jobs)
    torch.manual_seed(0)
    sample = np.concatenate([frames[::50] for frames, _ in sessions], dtype=np.float32)
    mean, deviation = sample.mean(axis=0), sample.std(axis=0) + 1e-6
    network = Bottleneck(config, len(mean), dimension, int(tying.max()) + 1)
    if start:
        network.load_arrays(start, mean, deviation)
    criterion, schedule = None, sequence or config
    if sequence:
        contexts = np.concatenate([labels for _, labels in sessions])
        criterion = SequenceCriterion.of(sequence, tying, contexts)
    optimiser = torch.optim.AdamW(
        network.parameters(), weight_decay=config.weight_decay, fused=True
    )
    done = 0
    if checkpoint.exists():
        done, parameters, moments = torch.load(checkpoint, weights_only=True)
        network.load_state_dict(parameters)
        optimiser.load_state_dict(moments)

    crops = _plan_crops([len(labels) for _, labels in sessions], schedule.epochs)
    steps = len(crops) // _CROPS_PER_STEP
    use_bfloat16 = matrix_type() == torch.bfloat16
    losses = []
    for step in tqdm(range(done, steps), "network", steps, False, initial=done, mininterval=1):
        torch.manual_seed(step)
        frames, labels = _batch(sessions, crops[step * _CROPS_PER_STEP :][:_CROPS_PER_STEP])
        inputs = (
            torch.from_numpy(frames).float().sub_(torch.tensor(mean)).div_(torch.tensor(deviation))
        )
        with torch.autocast("cpu", torch.bfloat16, enabled=use_bfloat16):
            logits = network.classifier(network(inputs))
        optimiser.zero_grad()
        losses.append(_backward(logits.float(), labels, tying, criterion))
        progress = (step + 1) / steps
        rate = schedule.learning_rate * min(progress / _WARM_UP_SHARE, 1, 1.5 * (1.005 - progress))
        optimiser.param_groups[0]["lr"] = rate
        optimiser.step()
        if (step + 1) % _STEPS_PER_CHECKPOINT == 0:
            logger.info("step %d of %d: cross-entropy %.3f", step + 1, steps, np.mean(losses))
            losses.clear()
            draft = checkpoint.with_suffix(".draft")
            torch.save((step + 1, network.state_dict(), optimiser.state_dict()), draft)
            draft.replace(checkpoint)
    return network.export(mean, deviation)


def _backward(
    logits: torch.Tensor, contexts: Ints, tying: Tying, criterion: SequenceCriterion | None
) -> float:
    """Compute the gradients, and return the cross-entropy."""
    if criterion is None:
        states = torch.from_numpy(tied_states(tying, contexts)).long().flatten()
        loss = functional.cross_entropy(logits.flatten(0, 1), states, ignore_index=UNKNOWN)
        torch.autograd.backward(loss)
        return loss.item()
    results = map(criterion.differentiate, logits.detach().numpy(), contexts)
    targets, gradients = (torch.from_numpy(np.stack(part)) for part in zip(*results, strict=True))
    frames = max(int((contexts != UNKNOWN).sum()), 1)
    loss = -(targets * logits.log_softmax(2)).sum() / frames
    torch.autograd.backward(
        criterion.config.frame_weight * loss - (gradients * logits).sum() / frames
    )
    return loss.item()


def _splice(frames: torch.Tensor, offsets: Sequence[int]) -> torch.Tensor:
    if len(offsets) == 1:
        return frames
    padded = functional.pad(frames, (0, 0, -offsets[0], offsets[-1]))
    return torch.cat([padded.narrow(1, o - offsets[0], frames.shape[1]) for o in offsets], dim=2)


def _plan_crops(lengths: Sequence[int], epochs: int) -> list[tuple[int, int]]:
    """Return (session, first frame) pairs. Each epoch cuts the sessions in new places."""
    rng = np.random.default_rng(0)
    crops = []
    for _ in range(epochs):
        epoch = [
            (session, int(np.clip(start, 0, max(length - _CROP_FRAMES, 0))))
            for session, length in enumerate(lengths)
            for start in range(
                rng.integers(_CROP_FRAMES) - _CROP_FRAMES // 2,
                length - _CROP_FRAMES // 2,
                _CROP_FRAMES,
            )
        ]
        crops += [epoch[index] for index in rng.permutation(len(epoch))]
    return crops


def _batch(
    sessions: Sequence[tuple[Floats, Ints]], crops: Sequence[tuple[int, int]]
) -> tuple[Floats, Ints]:
    frames = np.zeros((len(crops), _CROP_FRAMES, sessions[0][0].shape[1]), sessions[0][0].dtype)
    labels = np.full((len(crops), _CROP_FRAMES), UNKNOWN)
    for row, (session, start) in enumerate(crops):
        for batch, source in zip((frames, labels), sessions[session], strict=True):
            crop = source[start : start + _CROP_FRAMES]
            batch[row, : len(crop)] = crop
    return frames, labels
