"""Trains the network to tell the training speakers apart."""

import logging
from itertools import islice
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from earwise.base.cache import Arrays
from earwise.training.embedding.crops import NO_SPEAKER, Crops
from earwise.training.embedding.linkage import merges
from earwise.training.embedding.network import Network, margin_loss
from earwise.training.embedding.recipe import EmbeddingRecipe
from earwise.training.embedding.whitening import whitening

logger = logging.getLogger(__name__)

_SAVE_EVERY = 100
_CLASS_RATE = 1e-2
_CLUSTERED_ROWS = 800


def fit_embedding(
    recipe: EmbeddingRecipe,
    crops: Crops,
    speakers: NDArray[np.int64],
    unlabelled: int,
    checkpoint: Path,
    threads: int,
) -> Arrays:
    """`speakers` numbers the speaker of each file, up to the last `unlabelled` files."""
    torch.set_num_threads(threads)
    torch.manual_seed(recipe.seed)
    network, named = Network(recipe.dimension), int(speakers.max()) + 1
    clusters = int(np.ceil(unlabelled / recipe.files_per_speaker))
    shape = (named + clusters, len(recipe.speeds), recipe.dimension)
    centres = nn.Parameter(functional.normalize(torch.randn(shape), dim=2))
    optimisers = _optimisers(recipe, network, centres)
    parts: list[Network | torch.optim.Optimizer] = [network, *optimisers]
    first, losses = 0, []
    if checkpoint.exists():
        first, labels, centres.data, states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
        speakers = labels.numpy()
    for step in range(first, steps := recipe.steps + recipe.ripple_steps):
        if unlabelled and step == int(recipe.labelled_share * recipe.steps):
            files = range(len(speakers), len(speakers) + unlabelled)
            found, centres.data[named:] = _cluster(network, crops, files, clusters, recipe)
            speakers = np.concatenate([speakers, named + found])
        for group in (group for optimiser in optimisers for group in optimiser.param_groups):
            peak = group.setdefault("peak_lr", group["lr"])
            group["lr"] = peak * _rate_share(recipe, step)
        banks, is_speech, classes = map(torch.from_numpy, crops.batch(step, speakers))
        heard = functional.normalize(centres[: speakers.max() + 1].flatten(0, 1))
        margin = recipe.margin * min(1, 4 * step / recipe.steps)
        (embeddings, speech), voiced = network(banks), classes != NO_SPEAKER
        loss = margin_loss(embeddings[voiced] @ heard.T, classes[voiced], margin, recipe.scale)
        loss += functional.binary_cross_entropy_with_logits(speech, is_speech)
        torch.autograd.backward(loss)
        for optimiser in optimisers:
            optimiser.step()
            optimiser.zero_grad()
        losses.append(loss.item())
        if (step + 1) % _SAVE_EVERY == 0:
            logger.info("step %d: loss %.2f", step + 1, np.mean(losses[-_SAVE_EVERY:]))
            states = [part.state_dict() for part in parts]
            draft = checkpoint.with_suffix(".draft")
            torch.save((step + 1, torch.from_numpy(speakers), centres.data, states), draft)
            draft.replace(checkpoint)
    return network.export(whitening(network, crops, speakers, steps))


def _rate_share(recipe: EmbeddingRecipe, step: int) -> float:
    """Each cycle warms up, holds, and then falls to nothing."""
    height, progress = 1.0, step / recipe.steps
    if step >= recipe.steps:
        height, progress = 0.5, (step - recipe.steps) / recipe.ripple_steps
    return height * min(1, 20 * progress + 0.02, (1 - progress) / 0.7)


def _optimisers(
    recipe: EmbeddingRecipe, network: Network, centres: Tensor
) -> list[torch.optim.Optimizer]:
    matrices, rate = network.matrices, recipe.learning_rate
    rest = [p for p in network.parameters() if not any(p is matrix for matrix in matrices)]
    groups = [{"params": rest, "lr": rate}, {"params": [centres], "lr": _CLASS_RATE}]
    return [
        torch.optim.Muon(matrices, rate, recipe.weight_decay, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(groups, weight_decay=recipe.weight_decay / 10),
    ]


def _cluster(
    network: Network, crops: Crops, files: range, clusters: int, recipe: EmbeddingRecipe
) -> tuple[NDArray[np.int64], Tensor]:
    """Return each file's cluster, and each cluster's centre at each speed."""
    network.eval()
    embeddings = network.embed(map(crops.whole, files), _CLUSTERED_ROWS)
    centred = functional.normalize(embeddings - embeddings.mean(0))
    labels = np.arange(len(files))
    joined = merges((centred @ centred.T).double().numpy())
    for kept, gone in islice(joined, len(files) - clusters):
        labels[labels == gone] = kept
    firsts, labels = np.unique(labels, return_inverse=True)
    centres = [network.embed(crops.whole(files[i], s) for s in recipe.speeds) for i in firsts]
    network.train()
    return labels, torch.stack(centres)
