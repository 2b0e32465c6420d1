"""Builds the proposer's int8 ONNX graphs.

The encoder takes a whole segment. It comes in stages, one for each layer, so that a worker can
serve its other streams between them. A stage also attends to the padding's keys and values, and
`bias` is added to the attention that each frame gets: the padding's first, then the segment's.
Every stage but the last also takes its layer of a speaker's adapter, which may have rank zero.

    stage 0       mel, positions, keys, values, bias → output, own_keys, own_values
    stage i       hidden, keys, values, bias → output, own_keys, own_values
    last stage    hidden, padding_audio_keys_i → audio_keys_i for each of the decoder's layers,
                  and likewise the values

The decoder takes any number of tokens at once, each of which sees what the masks let it see.

    inputs        hidden (tokens, width), mask (tokens, cache), new_mask (tokens, tokens), bias,
                  wanted (rows), keys_i, values_i, audio_keys_i, audio_values_i
    outputs       logprobs (rows, vocabulary) of the wanted tokens, new_keys_i, new_values_i
    optionally    languages (rows, languages), alignment_queries (heads, rows, 64)
"""

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from typing import cast

from earwise.base.units import Floats
from earwise.proposer import ALIGNMENT_QUERIES, LANGUAGES
from earwise.whisper import CACHED, HEAD_SIZE
from earwise.whisper.config import Head
from earwise.whisper.graph import floats, integers
from earwise.whisper.layers import WhisperGraph

Weights = Mapping[str, Floats]


def build_encoder_stages(encoder: Weights, decoder: Weights) -> Iterator[bytes]:
    for layer in range(WhisperGraph(encoder).layers):
        graph, name = WhisperGraph(encoder, adaptable=True), f"layers.{layer}.self_attn"
        hidden, inputs = "hidden", [floats("hidden", "frames", graph.width)]
        if layer == 0:
            hidden = graph.embed_spectrum("mel", "positions")
            inputs = [floats("mel", "mel_frames", None), integers("positions", "frames")]
        own = ("queries", "own_keys", "own_values")
        graph.project(graph.normalise(hidden, f"{name}_layer_norm"), name, "qkv", own)
        keys, values = (graph.op("Concat", part, f"own_{part}", axis=1) for part in CACHED)
        mixed = graph.attend_by_head("queries", keys, values, "bias")
        hidden = graph.add_heads(hidden, mixed, name)
        graph.op("Identity", graph.feed_forward(hidden, layer), output="output")
        inputs += [floats(part, graph.heads, "padding", HEAD_SIZE) for part in CACHED]
        outputs = [floats(f"own_{part}", graph.heads, "frames", HEAD_SIZE) for part in CACHED]
        inputs += [floats("bias", "all"), *graph.adapter_ports]
        yield graph.serialise(inputs, [floats("output", "frames", graph.width), *outputs])

    last_norm = {name: encoder[name] for name in encoder if name.startswith("layer_norm")}
    graph = WhisperGraph(ChainMap(last_norm, cast("dict[str, Floats]", decoder)))  # only read
    encoded = graph.normalise("hidden", "layer_norm")
    for layer in range(graph.layers):
        own_audio = [f"own_{name}" for name in _audio_names(layer)]
        graph.project(encoded, f"layers.{layer}.encoder_attn", "kv", own_audio)
        for name in _audio_names(layer):
            graph.op("Concat", f"padding_{name}", f"own_{name}", axis=1, output=name)
    inputs = [
        floats("hidden", "frames", graph.width),
        *graph.cache_ports("padding_audio_", "padding"),
    ]
    yield graph.serialise(inputs, graph.cache_ports("audio_", "all"))


def build_decoder_step(
    decoder: Weights,
    vocabulary: Floats,
    bias: Floats,
    languages: Floats,
    alignment_heads: Sequence[Head] = (),
) -> bytes:
    """`vocabulary` holds the output layer's rows for the tokens that get a probability.

    `languages` holds those for the languages' tokens, if there are any.
    """
    graph, hidden = WhisperGraph(decoder), "hidden"
    for layer in range(graph.layers):
        wanted = "wanted" if layer == graph.layers - 1 else ""
        hidden = graph.attend_with_cache(hidden, layer, "mask", "new_mask", wanted)
        name, queries = f"layers.{layer}.encoder_attn", f"audio_queries_{layer}"
        graph.project(graph.normalise(hidden, f"{name}_layer_norm"), name, "q", [queries])
        mixed = graph.attend_with_few(queries, *_audio_names(layer), "bias")
        hidden = graph.add_heads(hidden, mixed, name)
        hidden = graph.feed_forward(hidden, layer)
    hidden = graph.normalise(hidden, "layer_norm")
    # The output layer is whole, as a short list or a low rank would miss some of the best tokens.
    graph.op("LogSoftmax", graph.product(hidden, vocabulary.T, bias), output="logprobs")
    inputs = [
        floats("hidden", "tokens", graph.width),
        floats("mask", "tokens", "cache"),
        floats("new_mask", "tokens", "tokens"),
        floats("bias", "frames"),
        integers("wanted", "rows"),
        *graph.cache_ports("", "cache"),
        *graph.cache_ports("audio_", "frames"),
    ]
    outputs = [floats("logprobs", "rows", len(vocabulary)), *graph.cache_ports("new_", "tokens")]
    if len(languages):
        logits = graph.op("MatMul", hidden, graph.constant(languages.T))
        graph.op("LogSoftmax", logits, output=LANGUAGES)
        outputs.append(floats(LANGUAGES, "rows", len(languages)))
    if alignment_heads:
        queries_by_head = [_queries_of(graph, head) for head in alignment_heads]
        graph.op("Concat", *queries_by_head, axis=0, output=ALIGNMENT_QUERIES)
        outputs.append(floats(ALIGNMENT_QUERIES, len(alignment_heads), "rows", HEAD_SIZE))
    return graph.serialise(inputs, outputs)


def _queries_of(graph: WhisperGraph, head: Head) -> str:
    layer, number = head
    queries = graph.op("Gather", f"audio_queries_{layer}", graph.indices(number))
    # The last layer has only the wanted rows already.
    return queries if layer == graph.layers - 1 else graph.op("Gather", queries, "wanted", axis=1)


def _audio_names(layer: int) -> tuple[str, str]:
    return f"audio_keys_{layer}", f"audio_values_{layer}"
