"""Builds one streaming step of Whisper's encoder as an int8 ONNX graph.

The step encodes a few new frames, which attend to each other and to a cache of earlier keys and
values. It returns the new keys and values; the caller decides which of them to keep.

Inputs:  mel (2 * frames + 3, 80), positions (frames), wanted (rows), mask (cache), and for each
         layer keys_i and values_i (heads, cache, 64).
Outputs: encoded (rows, width) of the wanted frames, and for each layer new_keys_i and new_values_i.

Keys and values are in half precision, as they are most of a stream's memory.
"""

from collections.abc import Mapping

from earwise.base.units import Floats
from earwise.whisper.graph import floats, integers
from earwise.whisper.layers import WhisperGraph


def build_encoder_step(weights: Mapping[str, Floats]) -> bytes:
    # The weights have 7 bits, because the projections were trained on features with that rounding.
    graph = WhisperGraph(weights, coarse=True, half_cache=True)
    hidden = graph.embed_spectrum("mel", "positions")
    for layer in range(graph.layers):
        wanted = "wanted" if layer == graph.layers - 1 else ""
        hidden = graph.attend_with_cache(hidden, layer, "mask", wanted=wanted)
        hidden = graph.feed_forward(hidden, layer)
    graph.op("Identity", graph.normalise(hidden, "layer_norm"), output="encoded")
    inputs = [
        floats("mel", "mel_frames", None),
        integers("positions", "frames"),
        integers("wanted", "rows"),
        floats("mask", "cache"),
        *graph.cache_ports("", "cache"),
    ]
    outputs = [floats("encoded", "rows", graph.width), *graph.cache_ports("new_", "frames")]
    return graph.serialise(inputs, outputs)
