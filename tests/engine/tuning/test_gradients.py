"""The hand-written pullbacks and the optimiser, against PyTorch's."""

import numpy as np
import pytest
import torch
from torch.nn import functional

from earwise.base.steps import finish
from earwise.model.final_config import ProposerConfig
from earwise.proposer import merging
from earwise.proposer.encoder import mel_rows
from earwise.proposer.network import Whisper
from earwise.proposer.tree import ROOT, TokenTree
from earwise.proposer.vocabulary import END
from earwise.training.adapters import layers
from earwise.training.adapters.proposer import AdaptedProposer
from earwise.tuning import adam, operations
from earwise.tuning.descent import starting_weights
from earwise.tuning.gradients import Backpropagation
from earwise.tuning.interpolation import interpolate
from earwise.tuning.weights import FixedWeights, affine_maps
from earwise.whisper.mel import log_mel
from earwise.whisper.speaker_adapter import SpeakerAdapter
from support import clip

SHARES = (0.07, 0.07, 0, 0, 0, 0.3)
TEXT = "Please turn on the flight in the chicken."
# For each of a speaker's matrices, those of PyTorch that it spans, and the scale of each.
SPANS = {
    "self_attn.qkv": {"self_attn.q_proj": 8, "self_attn.k_proj": 1, "self_attn.v_proj": 1},
    "self_attn.out": {"self_attn.out_proj": 1},
    "fc1": {"fc1": 1},
    "fc2": {"fc2": 1},
}


def normal(*shape, seed=0):
    return np.random.default_rng([seed, *shape]).standard_normal(shape, np.float32)


def assert_like_autograd(function, inputs, value, pullback):
    leaves = [torch.tensor(array, requires_grad=True) for array in inputs]
    expected, gradient = function(*leaves), normal(*value.shape, seed=9)
    expected.backward(torch.tensor(gradient))
    assert np.allclose(value, expected.detach(), atol=2e-3)
    for own, leaf in zip(pullback(gradient), leaves, strict=True):
        assert np.allclose(own, leaf.grad, atol=5e-3)


def test_layer_norm():
    rows, gain, shift = 3 * normal(5, 16) + 1, normal(16), normal(16, seed=1)
    value, back = operations.layer_norm(rows, gain, shift)

    def function(x):
        return functional.layer_norm(x, (16,), torch.tensor(gain), torch.tensor(shift))

    assert_like_autograd(function, [rows], value, lambda g: [back(g)])


def test_gelu():
    value, back = operations.gelu(rows := 3 * normal(20, 16))
    assert_like_autograd(functional.gelu, [rows], value, lambda g: [back(g)])


def test_attention():
    inputs, bias = [normal(5, 128) / 8, normal(7, 128), normal(7, 128, seed=1)], normal(7)
    value, back = finish(operations.attend(*inputs, bias))

    def function(*parts):
        heads = (part.view(-1, 2, 64).transpose(0, 1) for part in parts)
        mixed = functional.scaled_dot_product_attention(*heads, torch.tensor(bias[None]), scale=1)
        return mixed.transpose(0, 1).flatten(1)

    assert_like_autograd(function, inputs, value, lambda g: finish(back(g)))


def test_merging_is_the_served_one_and_its_pullback_is_its_transpose():
    frames, sizes, gradient = normal(12, 8), np.arange(1, 13, dtype=np.float32), normal(8, 8)
    merged, totals, back = operations.merge_alike(frames, sizes, 4)
    served, served_totals = merging.merge_alike(frames, sizes, 4)
    assert np.allclose(merged, served, atol=1e-6)
    assert np.array_equal(totals, served_totals)
    assert np.vdot(merged, gradient) == pytest.approx(np.vdot(frames, back(gradient)), rel=1e-4)


@pytest.fixture(scope="module")
def network():
    return Whisper("base")


@pytest.fixture(scope="module")
def adapter(network):
    start = starting_weights(network, None)
    return {n: a + 0.01 * normal(*a.shape) * n.endswith("up") for n, a in start.items()}


@pytest.fixture(scope="module")
def autograd(network, adapter):
    """The losses and the gradient, in single precision and with the same adapter."""
    leaves = {name: torch.tensor(array, requires_grad=True) for name, array in adapter.items()}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layers, "matrix_type", lambda: torch.float32)
        reference = AdaptedProposer(ProposerConfig(merged_shares=SHARES), None, rank=1)
    for kind, parts in SPANS.items():
        changes = (leaves[f"{kind}.down"] @ leaves[f"{kind}.up"]).chunk(len(parts), dim=2)
        for (part, scale), by_layer in zip(parts.items(), changes, strict=True):
            for layer, change in enumerate(by_layer):
                name = f"layers.{layer}.{part}.weight"
                reference.encoder.fixed[name] = reference.encoder.fixed[name] + scale * change.T
    prompt, tokens = network.vocabulary.prompt(), network.vocabulary.encode(TEXT)
    logits = reference(clip("kitchen"), prompt + tokens)[len(prompt) - 1 :]
    logits = logits + torch.tensor(network.vocabulary.output_bias())
    losses = functional.cross_entropy(logits, torch.tensor([*tokens, END]), reduction="none")
    losses.backward(torch.linspace(1, 0.5, len(losses)))
    return losses.detach().numpy(), {name: leaf.grad.numpy() for name, leaf in leaves.items()}


class Unrounded(FixedWeights):
    """Leaves only the errors that are not those of int8."""

    def __init__(self, network):
        super().__init__(network)
        parts = zip(("encoder", "decoder"), network.read_weights(), strict=True)
        self.maps = {name: matrix for part in parts for name, matrix, _ in affine_maps(*part)}
        self.maps["output"] = self.arrays["output.rows"].astype(np.float32).T

    def forward(self, name, rows):
        if name not in self.maps:
            return super().forward(name, rows)
        return rows @ self.maps[name] + self.arrays[f"{name}.bias"]

    def backward(self, name, gradient):
        return gradient @ self.maps[name].T


def backpropagate(network, weights, adapter):
    samples, vocabulary = clip("kitchen"), network.vocabulary
    passes = Backpropagation(network, SHARES, weights, adapter)
    mel = log_mel(samples, mel_rows(len(samples)))
    losses = finish(passes.forward(mel, vocabulary.prompt(), vocabulary.encode(TEXT)))
    return losses, finish(passes.backward(np.linspace(1, 0.5, len(losses), dtype=np.float32)))


@pytest.mark.parametrize(("weights", "tolerance"), [(Unrounded, 0.06), (FixedWeights, 0.35)])
def test_the_whole_gradient_is_pytorchs(network, adapter, autograd, weights, tolerance):
    losses, gradient = backpropagate(network, weights(network), adapter)
    assert losses.sum() == pytest.approx(autograd[0].sum(), rel=tolerance / 5)
    assert gradient.keys() == autograd[1].keys()
    for name, expected in autograd[1].items():
        assert np.linalg.norm(gradient[name] - expected) < tolerance * np.linalg.norm(expected)


def test_a_stream_hears_what_the_adapter_was_tuned_to(network, adapter):
    prompt, tokens = network.vocabulary.prompt(), network.vocabulary.encode(TEXT)
    strong = {name: 2.5 * array for name, array in adapter.items()}
    losses, _ = backpropagate(network, FixedWeights(network), strong)

    def error(served):
        audio = finish(served.encode(clip("kitchen"), SHARES))
        rows = TokenTree(served, audio).extend([(ROOT, prompt + tokens)], len(prompt) - 1)
        return np.abs(losses + rows[np.arange(len(rows)), [*tokens, END]]).mean()

    anywhere = SpeakerAdapter(strong, np.zeros((1, 20), np.float32), farthest=np.inf)
    assert error(network.for_speaker(anywhere)) < 0.3 * error(network)


def test_adam_is_pytorchs_until_it_bounds_an_outlier():
    weights, leaf = {"w": normal(6)}, torch.tensor(normal(6), requires_grad=True)
    theirs = torch.optim.Adam([leaf], 1, (adam.MEAN_DECAY, adam.SQUARE_DECAY), adam.EPSILON)
    state = {}
    for step in range(1, 6):
        ours, leaf.grad = adam.Adam(weights, state), torch.tensor(normal(6, seed=step))
        weights["w"] -= dict(ours.directions({"w": normal(6, seed=step)}, step))["w"]
        theirs.step()
        state = ours.state
    assert np.allclose(weights["w"], leaf.detach(), atol=1e-5)
    list(ours.directions({"w": 1000 * normal(6)}, 6))
    assert np.abs(ours.state["means.w"]).max() < 5


def test_interpolation_gives_the_best_approximation_of_the_mixed_changes():
    old, new = (
        {"m.down": normal(2, 9, 3, seed=s), "m.up": normal(2, 3, 7, seed=s)} for s in (1, 2)
    )
    mixed = interpolate(old, new, 0.6)
    wanted = 0.4 * old["m.down"] @ old["m.up"] + 0.6 * new["m.down"] @ new["m.up"]
    left, values, right = np.linalg.svd(wanted)
    best = left[:, :, :3] * values[:, None, :3] @ right[:, :3]
    assert np.allclose(mixed["m.down"].astype(float) @ mixed["m.up"], best, atol=0.01)
