"""An adapter's training loop."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from tqdm import tqdm

from earwise.base.units import Floats
from earwise.corpus.manifests import Utterance
from earwise.training.recipe import AdapterConfig
from earwise.training.simulation import SimulatedSession, plan_sessions

Losses = Callable[[SimulatedSession], Iterable[tuple[Tensor, int]]]
"""Yields a session's summed losses, each with the number of tokens that it covers."""

_WARM_UP_SHARE = 0.04
_STEPS_PER_CHECKPOINT = 50
_FIRST_SEED = 1000  # clear of those of `data.copies`
_MASKS, _WIDEST_MASK = 2, 10

logger = logging.getLogger(__name__)


def plan_epochs(utterances: Sequence[Utterance], config: AdapterConfig) -> list[SimulatedSession]:
    sessions = []
    for epoch in range(math.ceil(config.epochs)):
        planned = plan_sessions(utterances, config.augmentation, _FIRST_SEED + epoch)
        sessions += planned[: math.ceil(len(planned) * (config.epochs - epoch))]
    return sessions


def descend(
    config: AdapterConfig,
    network: nn.Module,
    sessions: Sequence[SimulatedSession],
    losses: Losses,
    checkpoint: Path,
) -> None:
    """Run AdamW with a short warm-up and a linear decay, resuming from `checkpoint`."""
    optimiser, done = torch.optim.AdamW(network.parameters(), weight_decay=0.02, fused=True), 0
    if checkpoint.exists():
        done, parameters, moments = torch.load(checkpoint, weights_only=True)
        network.load_state_dict(parameters)
        optimiser.load_state_dict(moments)
    size, recent = config.sessions_per_step, []
    steps = math.ceil(len(sessions) / size)
    for step in tqdm(range(done, steps), "adapter", steps, False, initial=done, mininterval=1):
        torch.manual_seed(step)
        optimiser.zero_grad()
        total, counted = 0.0, 0
        for session in sessions[step * size :][:size]:
            for loss, count in losses(session):
                torch.autograd.backward(loss)
                total, counted = total + loss.item(), counted + count
        recent.append((total, counted))
        # Clipped sums, not means, so that a step of a few short files does not count as a full one.
        nn.utils.clip_grad_norm_(network.parameters(), float(np.mean([n for _, n in recent])) + 1)
        progress = (step + 1) / steps
        rate = config.learning_rate * min(progress / _WARM_UP_SHARE, 1.02 - progress)
        optimiser.param_groups[0]["lr"] = rate
        optimiser.step()
        if (step + 1) % _STEPS_PER_CHECKPOINT == 0:
            summed, count = np.sum(recent, axis=0)
            logger.info("step %d of %d: cross-entropy %.3f", step + 1, steps, summed / count)
            recent.clear()
            draft = checkpoint.with_suffix(".draft")
            torch.save((step + 1, network.state_dict(), optimiser.state_dict()), draft)
            draft.replace(checkpoint)


def mask_bands(mel: Floats, seed: int) -> Floats:
    """SpecAugment's frequency masks, on every second session."""
    rng, masked = np.random.default_rng([seed, 1]), mel.copy()
    for _ in range(_MASKS * int(rng.integers(2))):
        bands = slice(first := rng.integers(mel.shape[1]), first + 1 + rng.integers(_WIDEST_MASK))
        masked[:, bands] = mel[:, bands].mean()
    return masked
