"""Checkpoints of every shape and form give what `transformers` makes of the same files."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
import transformers
from huggingface_hub import hf_hub_download
from safetensors.torch import load_file, save_file
from tokenizers import Tokenizer
from transformers.models.whisper.tokenization_whisper import LANGUAGES

from earwise.base.errors import ModelError
from earwise.base.steps import finish
from earwise.proposer.network import Whisper
from earwise.proposer.tree import ROOT, TokenTree
from earwise.proposer.vocabulary import END, UNWRITTEN
from earwise.whisper.checkpoint import find_checkpoint
from earwise.whisper.mel import log_mel
from support import WRITTEN, clip

TINY, GPT2 = "openai/whisper-tiny", "openai-community/gpt2"
TEXT = WRITTEN["meeting"]
# Earwise centres its frames this many samples later than Whisper does.
SHIFT = 120
# Random weights were not trained to ignore the padding, so they get none.
LONG = np.resize(np.concatenate([clip("meeting"), clip("kitchen")]), 30 * 16000 + SHIFT)
TOLERANCE = 0.055  # rounding to int8 accounts for up to 0.04
WRITABLE = np.r_[END, UNWRITTEN.stop : 30_000]


def tokenizer_with(languages):
    """GPT-2's text tokens if `languages` is 0. The special ones follow in OpenAI's order."""
    source = TINY if languages else GPT2
    files = (hf_hub_download(source, name) for name in ("vocab.json", "merges.txt"))
    vocabulary, merges = (Path(file).read_text("utf-8") for file in files)
    pairs = [tuple(line.split(" ")) for line in merges.split("\n")[1:] if line]
    tokenizer = transformers.GPT2Tokenizer(json.loads(vocabulary), pairs).backend_tokenizer
    tasks = ("translate", "transcribe", "startoflm", "startofprev", "nospeech", "notimestamps")
    names = ("startoftranscript", *list(LANGUAGES)[: languages or 99], *tasks)
    tokenizer.add_special_tokens([f"<|{name}|>" for name in names])
    tokenizer.add_tokens([f"<|{step * 0.02:.2f}|>" for step in range(1501)])
    return tokenizer


def random_model(tokenizer, multilingual, width=64, **settings):
    def number(name):
        return tokenizer.token_to_id(f"<|{name}|>")

    ends = dict.fromkeys(("pad_token_id", "bos_token_id", "eos_token_id"), number("endoftext"))
    ends["decoder_start_token_id"] = number("startoftranscript")
    sizes = {"attention_heads": width // 64, "ffn_dim": 2 * width, "layers": 2}
    sizes = {f"{part}_{k}": v for part in ("encoder", "decoder") for k, v in sizes.items()}
    config = transformers.WhisperConfig(
        vocab_size=tokenizer.get_vocab_size(), d_model=width, **ends, **sizes | settings
    )
    torch.manual_seed(0)
    model = transformers.WhisperForConditionalGeneration(config)
    for name, tensor in model.named_parameters():
        is_gain = name.endswith("norm.weight")
        spread = tensor[0].numel() ** -0.5 if tensor.ndim > 1 else 0.1
        # Attention that is even over 1,500 frames would hide what the encoder does.
        tensor.data.normal_(is_gain, spread * (3 if "encoder_attn.q_proj" in name else 1))
    prompt = {
        "lang_to_id": {"<|en|>": number("en")},
        "task_to_id": {"transcribe": number("transcribe")},
    }
    model.generation_config = transformers.GenerationConfig(
        **ends,
        **(prompt if multilingual else {}),
        is_multilingual=multilingual,
        no_timestamps_token_id=number("notimestamps"),
        prev_sot_token_id=number("startofprev"),
    )
    return model.eval()


def features(samples, bands):
    extractor = transformers.WhisperFeatureExtractor(feature_size=bands)
    return extractor(samples[SHIFT:], sampling_rate=16000, return_tensors="pt").input_features


class Reference:
    """The prompt is the one that `transformers` itself starts to generate from."""

    @torch.no_grad()
    def __init__(self, model, tokenizer, samples, text=TEXT):
        self.model, self.mel = model.float(), features(samples, model.config.num_mel_bins)
        self.encoded = model.model.encoder(self.mel)
        task = {"language": "en", "task": "transcribe"}
        task = task if model.generation_config.is_multilingual else {}
        generated = model.generate(
            encoder_outputs=self.encoded, max_new_tokens=1, return_dict_in_generate=True, **task
        )
        self.prompt = generated.sequences[0, :-1].tolist()
        self.previous = [model.generation_config.prev_sot_token_id]
        self.previous += tokenizer.encode(" Hello.", add_special_tokens=False).ids
        self.text = tokenizer.encode(f" {text}", add_special_tokens=False).ids

    @torch.no_grad()
    def logits(self, network):
        tokens = torch.tensor([self.previous + self.prompt + self.text])
        logits = self.model(encoder_outputs=self.encoded, decoder_input_ids=tokens).logits[0]
        return logits[-len(self.text) - 1 :, network.vocabulary.whisper_ids][:, WRITABLE]


def logprobs(network, samples, text=TEXT):
    prompt, tokens = network.vocabulary.prompt("Hello."), network.vocabulary.encode(text)
    tree = TokenTree(network, finish(network.encode(samples)))
    return torch.tensor(tree.extend([(ROOT, prompt + tokens)], len(prompt) - 1)[:, WRITABLE])


def distance(found, expected):
    """The logits' error, relative to their spread."""
    return float((found - expected).std(dim=1).mean() / expected.std(dim=1).mean())


def load(name):
    return Whisper(find_checkpoint(str(name)))


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def remove(folder, *patterns):
    for pattern in patterns:
        for path in list(folder.glob(pattern)):
            path.unlink()


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EARWISE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(scope="module")
def english(tmp_path_factory):
    folder, tokenizer = tmp_path_factory.mktemp("english"), tokenizer_with(0)
    model = random_model(tokenizer, False)
    model.save_pretrained(folder)
    tokenizer.enable_truncation(4)  # as training may leave it
    tokenizer.save(str(folder / "tokenizer.json"))
    tokenizer.no_truncation()
    return folder, Reference(model, tokenizer, LONG)


@pytest.fixture
def folder(english, tmp_path):
    return shutil.copytree(english[0], tmp_path / "my model")


@pytest.mark.parametrize("bands", [80, 128])
def test_the_spectrum_is_that_of_transformers(bands):
    expected = features(clip("meeting"), bands)[0].numpy().T
    assert log_mel(clip("meeting"), 3002, bands)[4:] == pytest.approx(expected[2:], abs=0.01)


def test_whisper_tiny_follows_transformers_and_then_starts_offline(monkeypatch):
    network, samples = load(TINY), clip("meeting")
    model = transformers.WhisperForConditionalGeneration.from_pretrained(TINY)
    reference = Reference(model, Tokenizer.from_pretrained(TINY), samples)
    found, expected = logprobs(network, samples), reference.logits(network)
    divergence = (expected.softmax(1) * (expected.log_softmax(1) - found)).sum(1).mean()
    assert divergence < 0.005
    assert network.vocabulary.decode(WRITABLE[best] for best in found.argmax(1)) == TEXT

    monkeypatch.setattr("huggingface_hub.hf_hub_download", None)
    assert torch.equal(logprobs(load(TINY), samples), found)


@pytest.mark.parametrize("missing", [(), ("tokenizer.json", "generation_config.json")])
def test_an_english_only_checkpoint(english, folder, missing):
    remove(folder, *missing)
    network, reference = load(folder), english[1]
    assert (reference.model.config.vocab_size, reference.prompt) == (51864, [50257, 50362])
    assert distance(logprobs(network, LONG), reference.logits(network)) < TOLERANCE


def test_a_checkpoint_like_turbo_in_shards_of_bfloat16_with_no_tokenizer(tmp_path):
    tokenizer = tokenizer_with(100)
    model = random_model(tokenizer, True, 128, num_mel_bins=128, encoder_layers=3)
    model.bfloat16().save_pretrained(tmp_path, max_shard_size="1MB")
    remove(tmp_path, "generation_config.json")
    assert model.config.vocab_size == 51866
    assert len(list(tmp_path.glob("*.safetensors"))) > 2
    network, reference = load(tmp_path), Reference(model, tokenizer, LONG)
    found = logprobs(network, LONG)
    assert distance(found, reference.logits(network)) < TOLERANCE

    # Each mistake that this shape invites would have been noticed.
    def is_noticed():
        return distance(found, reference.logits(network)) > 1.5 * TOLERANCE

    prompt, encoder = reference.prompt, model.model.encoder
    reference.prompt = [*prompt[:2], prompt[2] - 1, prompt[3]]
    assert is_noticed()
    reference.prompt = prompt
    reference.encoded = encoder(torch.nn.functional.pad(features(LONG, 80), (0, 0, 0, 48)))
    assert is_noticed()
    del encoder.layers[2]
    reference.encoded = encoder(reference.mel)
    assert is_noticed()


def test_an_untied_fine_tune_in_float16_with_a_new_word_and_the_older_tokenizer_files(tmp_path):
    tokenizer, text = tokenizer_with(99), "Take Zorblax twice."
    tokenizer.add_tokens(["Zorblax"])
    model = random_model(tokenizer, True, decoder_layers=3, tie_word_embeddings=False)
    model.half().save_pretrained(tmp_path)
    tokenizer.model.save(str(tmp_path))
    added = {token.content: n for n, token in tokenizer.get_added_tokens_decoder().items()}
    (tmp_path / "added_tokens.json").write_text(json.dumps(added))
    remove(tmp_path, "generation_config.json")
    network, reference = load(tmp_path), Reference(model, tokenizer, LONG, text)
    assert model.config.vocab_size == 51866, "the size alone would suggest large-v3's prompt"
    assert 51865 in reference.text
    assert network.vocabulary.decode(network.vocabulary.encode(text)) == text
    assert distance(logprobs(network, LONG, text), reference.logits(network)) < TOLERANCE


def change_tensors(folder, change):
    tensors = load_file(folder / "model.safetensors")
    change(tensors)
    save_file(tensors, folder / "new")
    (folder / "new").replace(folder / "model.safetensors")


def test_a_folder_is_converted_again_only_if_its_contents_change(folder, tmp_path, monkeypatch):
    change_tensors(folder, len)
    first, path = find_checkpoint(str(folder)).key, folder / "model.safetensors"
    assert find_checkpoint(str(shutil.copytree(folder, tmp_path / "copy"))).key == first
    with monkeypatch.context() as patch:
        patch.setattr("hashlib.file_digest", None)
        assert find_checkpoint(str(folder)).key == first

    before = path.stat()
    change_tensors(folder, lambda tensors: tensors["model.decoder.layer_norm.bias"][3].add_(1))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    second = find_checkpoint(str(folder)).key
    edit(folder / "config.json", decoder_layers=1)
    assert len({first, second, find_checkpoint(str(folder)).key}) == 3


def test_a_tied_output_layer_may_be_stored_in_place_of_the_embeddings(english, folder):
    name = "model.decoder.embed_tokens.weight"
    change_tensors(folder, lambda tensors: tensors.update({"proj_out.weight": tensors.pop(name)}))
    found = find_checkpoint(str(folder)).read().decoder["embed_tokens.weight"]
    assert np.array_equal(found, english[1].model.proj_out.weight.detach())


def only(folder, *names):
    remove(folder, "*")
    for name in names:
        (folder / name).write_text("{}")


def cut(path):
    os.truncate(path, path.stat().st_size // 2)


def configured(**changes):
    return lambda folder: edit(folder / "config.json", **changes)


def with_tensor(tensor):
    return lambda f: change_tensors(f, lambda t: t.update({"model.encoder.conv1.bias": tensor}))


def lose_a_shard(folder):
    (folder / "model.safetensors").rename(folder / "one.safetensors")
    index = {"weight_map": {"a": "one.safetensors", "b": "two.safetensors"}}
    (folder / "model.safetensors.index.json").write_text(json.dumps(index))


FAULTS = {
    "has no config.json": only,
    "model_type is 'wav2vec2'": configured(model_type="wav2vec2"),
    "is a CTranslate2": lambda f: only(f, "config.json", "model.bin"),
    "is a PEFT adapter": lambda f: only(f, "adapter_config.json", "adapter_model.safetensors"),
    "pytorch_model.bin": lambda f: (f / "model.safetensors").rename(f / "pytorch_model.bin"),
    "lacks the shard 'two.safetensors'": lose_a_shard,
    "model.safetensors is damaged": lambda f: cut(f / "model.safetensors"),
    "config.json is damaged": lambda f: cut(f / "config.json"),
    "tokenizer.json is damaged": lambda f: cut(f / "tokenizer.json"),
    "only one of vocab.json": lambda f: (f / "tokenizer.json").rename(f / "merges.txt"),
    "of another model": lambda f: shutil.copy(hf_hub_download(TINY, "tokenizer.json"), f),
    "lacks the tensor encoder.layers.2": configured(encoder_layers=3),
    "lacks the tensor proj_out": configured(tie_word_embeddings=False),
    "does not match its config.json: encoder.conv1": configured(num_mel_bins=128),
    "64 times the number of attention heads": configured(decoder_attention_heads=2),
    "max_source_positions": configured(max_source_positions=500),
    "but 128 by its": lambda f: (f / "preprocessor_config.json").write_text('{"feature_size":128}'),
    "is quantised": with_tensor(torch.zeros(64, dtype=torch.int8)),
    "conv1.bias holds NaN": with_tensor(torch.full((64,), torch.nan)),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_faulty_folder_is_refused_with_the_cause(folder, cache, message):
    FAULTS[message](folder)
    with pytest.raises(ModelError, match=message) as raised:
        load(folder)
    assert str(folder) in str(raised.value)
    assert not list(cache.glob("proposer-*"))


@pytest.mark.parametrize("name", ["small.en", "./gone", "/no/such/folder", "me:hunter2@host/v1"])
def test_a_name_that_is_no_folder_and_no_hub_name_is_refused(name):
    with pytest.raises(ModelError, match="is not a folder, a hub name") as raised:
        find_checkpoint(name)
    assert "hunter2" not in str(raised.value)
