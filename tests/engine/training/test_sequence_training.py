"""The network's sequence criteria, against sums over every path."""

from itertools import pairwise, product

import numpy as np
import pytest
import torch

import toys
from earwise.training import bottleneck, phone_lattices
from earwise.training.methods.sequence import SequenceCriterion
from earwise.training.recipe import NetworkConfig, SequenceConfig
from earwise.training.trees import monophone_tying

TYING = monophone_tying(1)


def labels(phones, lengths):
    """Of one word, with its phones in context."""
    around = np.pad(phones, 1)
    contexts = np.ravel_multi_index((0, around[:-2], phones, around[2:], 0), TYING.shape)
    return np.repeat(contexts, lengths).astype(np.int32)


def path_weight(graph, nodes):
    weight = 1.0
    for before, after in pairwise(nodes):
        entering = graph.leaving[before] * graph.entering[after]
        weight *= (before == after) * graph.staying[before] + entering * (
            graph.sinks[before] == graph.sources[after]
        )
    return weight


@pytest.mark.parametrize("criterion", ["mmi", "mpe"])
def test_the_gradients_are_those_of_the_criterion(criterion, monkeypatch):
    monkeypatch.setattr(phone_lattices, "_LEAST_POSTERIOR", 0)
    monkeypatch.setattr(phone_lattices, "_BEAM", 100)
    config = SequenceConfig(criterion=criterion, acoustic_scale=1, prior_weight=0, slack_frames=1)
    corpus = np.concatenate([labels([1, 2], 3), labels([1, 3], 2), labels([1, 2], 2)])
    sequence, contexts = SequenceCriterion.of(config, TYING, corpus), labels([1, 2], [2, 3])
    logits = torch.randn(5, 40, generator=torch.manual_seed(0), dtype=float, requires_grad=True)
    results, graph = (
        sequence.differentiate(logits.detach().float().numpy(), contexts),
        sequence.graph,
    )

    paths = np.array(list(product(range(len(graph.states)), repeat=5)))
    paths = paths[[path_weight(graph, path) > 0 for path in paths]]
    states = graph.states[paths]
    weights = torch.tensor([path_weight(graph, path) for path in paths])
    weights = weights * logits[np.arange(5), states].sum(1).exp()
    near = [contexts[max(frame - 1, 0) : frame + 2] for frame in range(5)]
    fits = np.all([np.isin(graph.contexts[paths[:, f]], near[f]) for f in range(5)], axis=0)
    (targets,) = torch.autograd.grad(weights[fits].sum().log(), logits, retain_graph=True)
    if criterion == "mmi":
        objective = weights[fits].sum().log() - weights.sum().log()
    else:
        objective = weights @ targets[np.arange(5), states].sum(1) / weights.sum()
    assert results.targets == pytest.approx(targets.numpy(), abs=1e-4)
    assert results.gradients == pytest.approx(torch.autograd.grad(objective, logits)[0], abs=1e-4)


def test_without_slack_the_targets_are_the_labels_and_unlabelled_frames_are_ignored():
    contexts = np.concatenate([labels([1, 2], 3), [-1, -1], labels([3], 2)]).astype(np.int32)
    sequence = SequenceCriterion.of(
        SequenceConfig(criterion="mmi", slack_frames=0), TYING, contexts
    )
    results = sequence.differentiate(np.zeros((10, 40), np.float32), contexts)
    assert results.targets.argmax(axis=1).tolist() == [1, 1, 1, 2, 2, 2, 0, 0, 3, 3]
    assert not results.targets[6:8].any()
    assert not results.gradients[6:8].any()


def test_a_network_continues_from_its_start_and_sequence_training_improves_it(tmp_path):
    rng = np.random.default_rng(0)
    sessions = []
    for _ in range(12):
        contexts = np.concatenate([labels(rng.permutation(3) + 1, 5) for _ in range(60)])
        frames = rng.normal(np.eye(4)[TYING.ravel()[contexts]], 0.3).astype(np.float32)
        sessions.append((frames, contexts))

    def train(start=None, sequence=None, **settings):
        config = NetworkConfig(width=16, dropout=0, **settings)
        arrays = bottleneck.train_bottleneck(
            config, sessions, TYING, 3, tmp_path / "saved", 1, start, sequence
        )
        return arrays, toys.logits(arrays, sessions[0][0])

    start, before = train(epochs=1, learning_rate=1e-3)
    assert train(start, epochs=1, learning_rate=1e-9)[1] == pytest.approx(before, abs=0.02)
    sequence = SequenceConfig(
        criterion="mmi",
        epochs=12,
        learning_rate=0.02,
        frame_weight=0,
        acoustic_scale=1,
        prior_weight=0,
    )
    _, after = train(start, sequence)
    right = [
        np.mean(x[:, 1:4].argmax(axis=1) + 1 == TYING.ravel()[sessions[0][1]])
        for x in (before, after)
    ]
    assert right[0] < 0.7 < 0.8 < right[1]
