import shutil

import numpy as np
import onnx
import pytest
import torch
from onnxruntime import InferenceSession
from torch.nn import functional

from earwise.audio.containers import read_file
from earwise.base.errors import ModelError
from earwise.features.encoder import EncoderConfig, EncoderFrontEnd, encoder_graph
from earwise.features.feed import FrameFeed
from earwise.features.frontend import extract
from earwise.features.mfcc import MfccConfig, MfccFrontEnd
from earwise.features.projection import Projection, Projector
from earwise.model.folder import find_model, read_arrays, read_description
from earwise.training.bottleneck import Bottleneck
from earwise.training.recipe import NetworkConfig
from earwise.whisper import PRIMER
from earwise.whisper.graph import Graph, floats
from earwise.whisper.mel import CausalLogMel
from earwise.whisper.weights import TENSORS, find_file, read_tensors
from support import clip, silence

SPEECH = np.concatenate([clip("weather"), clip("meeting")])


def test_features_never_depend_on_audio_more_than_a_second_ahead(model):
    whole, early = (extract(model.front_end, audio) for audio in (SPEECH, SPEECH[:48_000]))
    settled = 32_000 // model.front_end.frame_samples
    assert len(whole) == len(SPEECH) // model.front_end.frame_samples
    assert np.array_equal(whole[:settled], early[:settled])


def test_a_click_shows_in_the_frame_that_holds_it():
    audio = silence(0.96)
    audio[20 * 320 + 120] = 1
    # Mel frame 2 * i + 2 is the centre of the encoder's frame i.
    assert CausalLogMel().push(audio).sum(axis=1).argmax() == 2 * 20 + 2
    assert extract(MfccFrontEnd(MfccConfig()), audio)[:, 0].argmax() == 2 * 20


def test_the_running_mean_removes_the_level():
    front_end = MfccFrontEnd(MfccConfig())
    noisy = SPEECH + np.random.default_rng(0).normal(0, 0.03, len(SPEECH)).astype(np.float32)
    quiet, loud = (extract(front_end, audio)[:-10] for audio in (noisy / 3, noisy))
    assert np.abs(quiet - loud).max() < 0.05


def test_deltas_are_the_slopes_of_the_cepstra():
    cepstra, slopes, curvatures = np.hsplit(extract(MfccFrontEnd(MfccConfig()), SPEECH), 3)
    for values, derived in ((cepstra, slopes), (slopes, curvatures)):
        fitted = np.polyfit(np.arange(5), values[98:103], 1)[0]
        assert derived[100] == pytest.approx(fitted, abs=1e-4)


class PlainEncoder:
    """Whisper's encoder in float32, over an explicit list of earlier keys and values."""

    def __init__(self):
        tensors = read_tensors(find_file("base", TENSORS), "encoder")
        self.weights = {name: torch.tensor(array) for name, array in tensors.items()}
        self.past = [torch.zeros(2, 8, 0, 64)] * 6

    def apply(self, function, name, *inputs, **options):
        weight, bias = self.weights[f"{name}.weight"], self.weights.get(f"{name}.bias")
        return function(*inputs, weight, bias, **options)

    def step(self, mel, position, keep, cache):
        x = functional.gelu(self.apply(functional.conv1d, "conv1", torch.tensor(mel.T)))
        x = functional.gelu(self.apply(functional.conv1d, "conv2", x, stride=2)).T
        x = x + self.weights["embed_positions.weight"][position : position + len(x)]
        for index in range(6):
            name = f"layers.{index}."
            y = self.apply(functional.layer_norm, name + "self_attn_layer_norm", x, (512,))
            q, k, v = (
                self.apply(functional.linear, f"{name}self_attn.{part}_proj", y)
                .view(-1, 8, 64)
                .transpose(0, 1)
                for part in "qkv"
            )
            seen = torch.cat([self.past[index], torch.stack([k, v])], dim=2)
            self.past[index] = seen[:, :, : seen.shape[2] - len(x) + keep][:, :, -cache:]
            y = functional.scaled_dot_product_attention(q, *seen).transpose(0, 1).flatten(1)
            x = x + self.apply(functional.linear, name + "self_attn.out_proj", y)
            y = self.apply(functional.layer_norm, name + "final_layer_norm", x, (512,))
            y = functional.gelu(self.apply(functional.linear, name + "fc1", y))
            x = x + self.apply(functional.linear, name + "fc2", y)
        return self.apply(functional.layer_norm, "layer_norm", x, (512,))[:keep].numpy()


def test_the_int8_graph_follows_a_plain_encoder_through_a_full_cache_and_a_restart():
    config = EncoderConfig(chunk_frames=24, cache_frames=60, restart_frames=160, replay_frames=48)
    front_end = EncoderFrontEnd(config, encoder_graph()).unprimed()
    found = extract(front_end, SPEECH)

    log_mel = CausalLogMel()
    blocks = SPEECH[: 20 * front_end.block_samples].reshape(20, -1)
    mel = np.concatenate([log_mel.push(block) for block in blocks])
    plain, origin = PlainEncoder(), 0
    for first in range(0, 9 * 24, 24):
        start = first
        if first + 35 - origin > config.restart_frames:
            plain.past = [past[:, :, :0] for past in plain.past]
            start = origin = first - config.replay_frames
        window = mel[2 * start : 2 * (first + 35) + 3]
        expected = plain.step(window, start - origin, first + 24 - start, config.cache_frames)[-24:]
        error = np.mean((found[first : first + 24] - expected) ** 2) / expected.var(axis=0).mean()
        assert error < 0.05, first
    assert origin > 0


def test_a_primed_stream_equals_one_that_began_with_the_primer():
    front_end = EncoderFrontEnd(EncoderConfig(), encoder_graph())
    primer = read_file(PRIMER)[-(8 * 36 + 12) * 320 :]  # whole chunks, and a look-ahead
    expected = extract(front_end.unprimed(), np.concatenate([primer, SPEECH]))[len(primer) // 320 :]
    found = extract(front_end, SPEECH)
    assert np.mean((found - expected) ** 2) < 0.05 * expected.var(axis=0).mean()
    assert np.array_equal(extract(front_end, SPEECH), found), (
        "a stream leaves the primed state alone"
    )


def test_a_projection_streams_what_the_network_computes():
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    network = Bottleneck(NetworkConfig(width=16), inputs=7, dimension=5, states=9).eval()
    frames, mean, deviation = (
        rng.random((80, 7), "f4"),
        rng.random(7, "f4"),
        1 + rng.random(7, "f4"),
    )
    expected = network(torch.tensor((frames - mean) / deviation)[None])[0]

    arrays = network.export(mean, deviation)
    projector, classifier = Projector(Projection.from_arrays(arrays).layers), arrays["classifier"]
    found = np.concatenate([projector.push(part) for part in np.split(frames, [0, 1, 2, 30, 31])])
    assert found == pytest.approx(expected.detach().numpy()[:-3], abs=1e-4)
    logits = network.classifier(expected).detach().numpy()[:-3]
    assert found @ classifier[:, 1:].T + classifier[:, 0] == pytest.approx(logits, abs=1e-4)


def test_the_int8_projection_follows_the_stored_one(default):
    folder = find_model("default")
    projection = Projection.from_arrays(read_arrays(folder, read_description(folder))[0])
    encoded = extract(default.config.open_front_end({}), SPEECH)
    expected, found = projection.apply(encoded)[:-3], extract(default.front_end, SPEECH)[:-3]
    assert 0 < np.mean((found - expected) ** 2) < 0.002 * expected.var(axis=0).mean()


@pytest.mark.parametrize("chunk", [12, 24, 36])
def test_a_new_stream_starts_at_the_start_of_a_chunk(chunk):
    front_end = EncoderFrontEnd(EncoderConfig(chunk_frames=chunk), encoder_graph())
    blocks = np.resize(SPEECH, (2 * chunk // 12, front_end.block_samples))
    assert sum(map(len, map(front_end.open().push, blocks))) == 2 * chunk - 12


@pytest.mark.parametrize("blocks", [0, 1, 6, 7, 8])
def test_a_drain_takes_one_step_of_the_encoder_and_the_stream_goes_on(blocks, monkeypatch):
    front_end = EncoderFrontEnd(EncoderConfig(), encoder_graph())
    feed, steps, run = FrameFeed(front_end, unhurried=False), [], front_end.session.run
    audio = np.resize(SPEECH, (blocks + 6, front_end.block_samples))
    before = sum(len(feed.push(block)) for block in audio[:blocks])
    monkeypatch.setattr(front_end.session, "run", lambda *inputs: steps.append(1) or run(*inputs))
    assert before + len(feed.drain(SPEECH[:3200])) == 12 * blocks + 10 + 5
    assert len(steps) == 1
    after = sum(len(feed.push(block)) for block in audio[blocks:])
    assert after * 320 + feed.delay == audio[blocks:].size
    assert len(steps) == 3


def test_an_unhurried_encoder_is_one_with_three_times_the_chunk():
    usual, longer = (
        EncoderFrontEnd(EncoderConfig(chunk_frames=frames), encoder_graph()).unprimed()
        for frames in (36, 108)
    )
    blocks = np.resize(SPEECH, (30, usual.block_samples))
    found, expected = (
        np.concatenate(list(map(extractor.push, blocks)))
        for extractor in (usual.open(unhurried=True), longer.open())
    )
    assert len(found) == 3 * 108
    assert np.array_equal(found, expected)


def test_a_local_folder_stands_in_for_the_download(tmp_path, monkeypatch):
    from_download, weights = encoder_graph().read_bytes(), find_file("base", TENSORS)
    monkeypatch.setenv("EARWISE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("huggingface_hub.hf_hub_download", None)
    local = tmp_path / "model.safetensors"
    with pytest.raises(ModelError, match=r"model\.safetensors is missing"):
        encoder_graph(tmp_path)
    local.write_bytes(b"something else")
    with pytest.raises(ModelError, match="damaged"):
        encoder_graph(tmp_path)

    shutil.copyfile(weights, local)
    assert encoder_graph(tmp_path).read_bytes() == from_download
    local.unlink()
    assert encoder_graph(tmp_path).exists(), "the conversion happens once"


@pytest.mark.parametrize("coarse", [False, True])
@pytest.mark.parametrize("rows", [1, 35])
def test_int8_products_do_not_saturate_without_vnni(coarse, rows):
    matrix = np.random.default_rng(0).laplace(size=(64, 48)).astype(np.float32)
    matrix[:, :2] = 1, -1
    graph, loudest = Graph(coarse=coarse), np.ones((rows, 64), np.float32)
    graph.op("Identity", graph.product("x", matrix, 0 * matrix[0]), output="y")
    serialised = graph.serialise([floats("x", rows, 64)], [floats("y", rows, 48)])
    constants = onnx.load_from_string(serialised).graph.initializer
    integers, scales, *_ = map(onnx.numpy_helper.to_array, constants)
    pairs = integers[1:].astype(int) + integers[:-1]
    assert 255 * np.abs(pairs).max() < 2**15, "AVX2 adds each pair of products in 16 bits"
    assert (np.abs(integers).max() > 100) != coarse
    assert integers * scales == pytest.approx(matrix, abs=0.51 * float(scales.max()))
    (found,) = InferenceSession(serialised).run(None, {"x": loudest})
    assert found == pytest.approx(loudest @ (integers * scales), abs=1e-3)
