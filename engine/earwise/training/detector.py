"""Trains the speech detector. Labels are per clip, and a clip scores as its best window."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from earwise.base.cache import Arrays
from earwise.training.recipe import DetectorConfig
from earwise.training.short_sounds import LabelledClip

_CLIPS_PER_BATCH = 32
_NO_FRAME = -1e3


def fit_detector(config: DetectorConfig, examples: Sequence[LabelledClip], window: int) -> Arrays:
    """Return the layers of a `SpeechDetector` whose window has this many frames."""
    torch.manual_seed(0)
    some = np.concatenate([example.frames[::window] for example in examples], dtype=np.float32)
    mean, spread = some.mean(axis=0), some.std(axis=0) + 1e-6
    hidden, output = nn.Linear(len(mean), config.width), nn.Linear(config.width, 1)
    network = nn.Sequential(nn.Dropout(config.dropout), hidden, nn.ReLU(), output)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1)
    steps = config.epochs * -(-len(examples) // _CLIPS_PER_BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 2e-3, total_steps=steps)
    for _ in range(config.epochs):
        for indices in torch.split(torch.randperm(len(examples)), _CLIPS_PER_BATCH):
            batch = [examples[index] for index in indices.tolist()]
            frames = (np.concatenate([example.frames for example in batch]) - mean) / spread
            odds = network(torch.from_numpy(frames))[:, 0].split([len(e.frames) for e in batch])
            rows = nn.utils.rnn.pad_sequence(list(odds), batch_first=True, padding_value=_NO_FRAME)
            best = nn.functional.avg_pool1d(rows, window, stride=1).amax(dim=1)
            labels = torch.tensor([float(example.is_speech) for example in batch])
            optimiser.zero_grad()
            torch.autograd.backward(nn.functional.binary_cross_entropy_with_logits(best, labels))
            optimiser.step()
            schedule.step()

    weights, bias, last, last_bias = (array.detach().numpy() for array in network.parameters())
    weights = weights / spread
    return {
        "hidden": np.vstack([bias - weights @ mean, weights.T]),
        "output": np.append(last_bias, last),
    }
