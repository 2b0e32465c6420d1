"""Builds one streaming step of Whisper's encoder as an int8 ONNX graph.

The step encodes a few new frames, which attend to each other and to a cache of earlier keys and
values. It returns the new keys and values; the caller decides which of them to keep.

Inputs:  mel (2 * frames + 3, 80), positions (frames), mask (cache), and for each layer
         keys_i and values_i (heads, cache, 64).
Outputs: encoded (frames, width), and for each layer new_keys_i and new_values_i.
"""

from collections.abc import Mapping

from earwise.units import Floats
from earwise.whisper.layers import GraphBuilder, floats, integers


def build_encoder_step(weights: Mapping[str, Floats]) -> bytes:
    graph = GraphBuilder(weights, scale_rows=False)  # as the shipped projection was trained
    hidden = graph.embed_spectrum("mel", "positions")
    for layer in range(graph.layers):
        hidden = graph.feed_forward(graph.attend_with_cache(hidden, layer, "mask"), layer)
    graph.op("Identity", graph.normalise(hidden, "layer_norm"), output="encoded")
    inputs = [
        floats("mel", "mel_frames", None),
        integers("positions", "frames"),
        floats("mask", "cache"),
        *graph.cache_ports("", "cache"),
    ]
    outputs = [floats("encoded", "frames", graph.width), *graph.cache_ports("new_", "frames")]
    return graph.serialise(inputs, outputs)
