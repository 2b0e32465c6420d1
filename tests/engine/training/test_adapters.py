"""The trainable form of the proposer must compute what is served, with the same adapter."""

import numpy as np
import pytest
import torch

from earwise.base.steps import finish
from earwise.corpus.manifests import read_manifest
from earwise.model.final_config import ProposerConfig
from earwise.proposer.network import Whisper
from earwise.proposer.tree import ROOT, TokenTree
from earwise.training.adapters import descent
from earwise.training.adapters.proposer import AdaptedProposer
from earwise.training.recipe import AdapterConfig
from earwise.whisper.adapters import scaled, with_adapter
from support import CLIPS, clip


def disturb(network, size):
    torch.manual_seed(0)
    for name, parameter in network.named_parameters():
        if "ups" in name:
            torch.nn.init.normal_(parameter, std=size)


@torch.no_grad()
def test_the_proposer_in_training_is_the_one_that_is_served(tmp_path, monkeypatch):
    torch.manual_seed(0)
    config, samples = ProposerConfig(merged_shares=(0.1, 0, 0, 0, 0, 0.3)), clip("kitchen")
    network = AdaptedProposer(config, None, rank=2)
    tokens = network.vocabulary.prompt() + network.vocabulary.encode("Please turn on the light")
    unadapted = network(samples, tokens)
    disturb(network, 0.08)
    monkeypatch.setenv("EARWISE_CACHE", str(tmp_path))
    whisper = Whisper("base", adapter=network.export())
    audio = finish(whisper.encode(samples, config.merged_shares))
    served = TokenTree(whisper, audio).extend([(ROOT, tokens)])[3:]
    likely = served > -9

    def error(logits):
        return np.abs(logits.log_softmax(1).numpy()[3:] - served)[likely].mean()

    assert error(network(samples, tokens)) < 0.3 * error(unadapted)


def test_a_scaled_adapter_adds_that_share_of_its_product_to_each_layer():
    rng = np.random.default_rng(0)
    weights = {f"layers.{layer}.fc1.weight": rng.normal(size=(5, 4)) for layer in range(2)}
    downs, ups = rng.normal(size=(2, 3, 4)), rng.normal(size=(2, 5, 3))
    changed = with_adapter(weights, scaled({"fc1.down": downs, "fc1.up": ups}, 0.25))
    for name, down, up in zip(weights, downs, ups, strict=True):
        assert np.allclose(changed[name] - weights[name], 0.25 * up @ down, atol=1e-5)


def test_descent_finds_a_minimum_and_resumes_to_the_same_one(tmp_path, monkeypatch):
    monkeypatch.setattr(descent, "_STEPS_PER_CHECKPOINT", 40)
    config = AdapterConfig(epochs=100.5, learning_rate=0.1, sessions_per_step=2)
    sessions = descent.plan_epochs(read_manifest(CLIPS / "clips.jsonl"), config)

    def train():
        network, seen = torch.nn.ParameterList([torch.zeros(1)]), []

        def losses(session):
            seen.append(session)
            yield (network[0] - 1).square().sum(), 1

        descent.descend(config, network, sessions, losses, tmp_path / "saved")
        return network[0].item(), len(seen)

    (whole, steps), (resumed, fewer) = train(), train()
    assert whole == resumed == pytest.approx(1, abs=0.05)
    assert fewer < steps == len(sessions)
