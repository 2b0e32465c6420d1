import numpy as np
import pytest
import torch
from torch.nn import functional

from earwise.base.steps import finish
from earwise.proposer.merging import merge_alike
from earwise.proposer.search import WhisperSearch
from earwise.proposer.tree import ROOT, TokenTree
from earwise.proposer.vocabulary import END, UNWRITTEN
from earwise.whisper.mel import log_mel
from earwise.whisper.weights import TENSORS, find_file, read_tensors
from support import TEXTS, WRITTEN, clip

# Enough to make some words uncertain. With much more, the proposer makes up a text of its own.
HISS = np.random.default_rng(0).normal(0, 0.03, len(clip("meeting")))
NOISY = clip("meeting") + HISS.astype(np.float32)


class PlainHalf:
    """Whisper's encoder or decoder in float32, with no cache."""

    def __init__(self, part):
        tensors = read_tensors(find_file("base", TENSORS), part)
        self.weights = {name: torch.tensor(array) for name, array in tensors.items()}

    def apply(self, function, name, *inputs, **options):
        weight, bias = self.weights[f"{name}.weight"], self.weights.get(f"{name}.bias")
        return function(*inputs, weight, bias, **options)

    def attend(self, name, x, encoded=None, causal=False):
        y = self.apply(functional.layer_norm, f"{name}_layer_norm", x, (512,))
        sources = {"q": y} | dict.fromkeys("kv", y if encoded is None else encoded)
        parts = (self.apply(functional.linear, f"{name}.{p}_proj", s) for p, s in sources.items())
        heads = (part.view(1, -1, 8, 64).transpose(1, 2) for part in parts)
        y = functional.scaled_dot_product_attention(*heads, is_causal=causal)[0].transpose(0, 1)
        return x + self.apply(functional.linear, f"{name}.out_proj", y.flatten(1))

    def run(self, x, encoded=None):
        x = x + self.weights["embed_positions.weight"][: len(x)]
        for name in (f"layers.{index}." for index in range(6)):
            x = self.attend(name + "self_attn", x, causal=encoded is not None)
            x = x if encoded is None else self.attend(name + "encoder_attn", x, encoded)
            y = self.apply(functional.layer_norm, name + "final_layer_norm", x, (512,))
            y = functional.gelu(self.apply(functional.linear, name + "fc1", y))
            x = x + self.apply(functional.linear, name + "fc2", y)
        return self.apply(functional.layer_norm, "layer_norm", x, (512,))


def plain_logprobs(samples, tokens, whisper_ids):
    """With the whole 30 s of padding."""
    encoder, decoder = PlainHalf("encoder"), PlainHalf("decoder")
    x = torch.tensor(log_mel(samples, 3003).T)
    x = functional.gelu(encoder.apply(functional.conv1d, "conv1", x))
    x = functional.gelu(encoder.apply(functional.conv1d, "conv2", x, stride=2)).T
    embeddings = decoder.weights["embed_tokens.weight"][whisper_ids]
    logits = decoder.run(embeddings[tokens], encoder.run(x)) @ embeddings.T
    logits[:, UNWRITTEN] = -np.inf
    return logits.log_softmax(1).numpy()


@pytest.fixture(scope="module")
def network(default):
    return default.proposer.network


@pytest.fixture(scope="module")
def audio(network):
    return finish(network.encode(NOISY))


def decoded(network, audio, draft="", most_tokens=40):
    search = WhisperSearch(network, audio, network.vocabulary.prompt())
    steps = list(search.decode_greedily(draft, most_tokens))
    return search, len(steps)


def logprob(network, audio, text):
    prompt, tokens = network.vocabulary.prompt(), network.vocabulary.encode(text)
    rows = TokenTree(network, audio).extend([(ROOT, prompt + tokens)], len(prompt) - 1)
    return rows[np.arange(len(rows)), [*tokens, END]].sum()


def test_the_closest_neighbours_merge_and_the_weighted_sum_stays():
    rng = np.random.default_rng(0)
    frames, sizes = rng.normal(size=(11, 64)).astype("f4"), rng.integers(1, 4, 11).astype("f4")
    frames[[3, 9]] = 2 * frames[[2, 8]] + 0.01
    merged, merged_sizes = merge_alike(frames, sizes, 2)
    firsts = [0, 1, 2, 4, 5, 6, 7, 8, 10]
    assert merged_sizes.tolist() == np.add.reduceat(sizes, firsts).tolist()
    sums = np.add.reduceat(frames * sizes[:, None], firsts)
    assert merged * merged_sizes[:, None] == pytest.approx(sums, abs=1e-5)
    assert np.array_equal(merge_alike(frames, sizes, 0)[0], frames)


def test_merged_frames_are_fewer_and_still_count_for_thirty_seconds(network, audio):
    merged = finish(network.encode(NOISY, merged_shares=[0.1] * 6))
    assert merged["audio_keys_0"].shape[1] == len(merged["bias"]) < 0.75 * len(audio["bias"])
    assert np.exp(merged["bias"]).sum() == pytest.approx(1500)


@pytest.mark.parametrize("merges", [False, True])
@pytest.mark.parametrize(("samples", "divergence"), [(clip("meeting"), 0.01), (NOISY, 0.1)])
def test_int8_with_shared_padding_follows_plain_whisper(default, samples, divergence, merges):
    network, shares = default.proposer.network, default.proposer.config.merged_shares * merges
    vocabulary, audio = network.vocabulary, finish(network.encode(samples, shares))
    tokens = vocabulary.prompt() + vocabulary.encode(WRITTEN["meeting"])
    found = TokenTree(network, audio).extend([(ROOT, tokens)], skip=3)[:, UNWRITTEN.stop :]
    expected = plain_logprobs(samples, tokens, vocabulary.whisper_ids)[3:, UNWRITTEN.stop :]
    assert np.sum(np.exp(expected) * (expected - found), axis=1).mean() < divergence


def test_a_branch_of_the_tree_sees_its_ancestors_and_nothing_else(network, audio):
    prefix = network.vocabulary.prompt() + network.vocabulary.encode("We should")
    extensions = [network.vocabulary.encode(text) for text in ("talk about", "a b c " * 12)]
    tree = TokenTree(network, audio)
    tree.extend([(ROOT, prefix)])
    together = tree.extend([(len(prefix) - 1, extension) for extension in extensions])
    alone = [
        TokenTree(network, audio).extend([(ROOT, prefix + extension)], len(prefix))
        for extension in extensions
    ]
    in_a_row = TokenTree(network, audio).extend(
        [(ROOT, prefix + extensions[0] + extensions[1])], len(prefix)
    )

    def distance(logprobs):
        return np.abs(np.exp(together) - np.exp(logprobs)).max()

    # Rounding to int8 depends on the other tokens of a step, and moves a probability by about 0.1.
    assert distance(np.concatenate(alone)) < 0.25 < 0.75 < distance(in_a_row)


def test_a_draft_saves_steps_and_changes_no_word(network):
    audio = finish(network.encode(clip("meeting")))
    runs = [decoded(network, audio, draft) for draft in (TEXTS["meeting"], "", "we shall walk out")]
    assert {search.text for search, _ in runs} == {WRITTEN["meeting"]}
    assert runs[0][1] < runs[1][1] / 3


def test_a_text_that_does_not_end_in_time_is_given_up(network, audio):
    search = WhisperSearch(network, audio, network.vocabulary.prompt())
    assert finish(search.decode_greedily("", most_tokens=4)) is False


def test_an_alternatives_logprob_diff_is_about_what_its_whole_text_would_score(network, audio):
    search, _ = decoded(network, audio)
    text = search.text
    found = finish(search.follow_branches(width=20, beam=9))
    branches = sorted(found, key=lambda alternative: -alternative.logprob_diff)
    changed = [text.replace("should", "could"), text.replace("new ", ""), text[:-1] + " today."]
    scored = finish(search.score_texts(changed))
    assert len(branches) >= 3
    assert text not in changed
    assert [alternative.text for alternative in scored] == changed
    assert search.text == text
    for alternative in (*branches[:3], *scored):
        whole = logprob(network, audio, alternative.text) - logprob(network, audio, text)
        assert alternative.logprob_diff == pytest.approx(whole, abs=1.5), alternative.text
