"""The proposer's fixed weights, in a form that can also pass gradients backwards.

Each matrix is kept in int8 twice, once transposed. The arrays are memory-mapped and given to one
small graph as inputs, so engine processes share them, and they take no memory between rounds.
"""

from collections.abc import Iterator, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnxruntime import InferenceSession

from earwise.base.cache import Arrays, arrays_built_once
from earwise.base.units import Floats
from earwise.model.parts import Model
from earwise.proposer.network import Whisper
from earwise.whisper.config import OUTPUT_LAYER
from earwise.whisper.graph import build_product, quantise
from earwise.whisper.layers import WhisperGraph
from earwise.whisper.runtime import open_session

_VERSION = 1


class FixedWeights:
    """Maps are named as in `affine_maps`."""

    def __init__(self, network: Whisper) -> None:
        folder = network.folder.with_name(f"{network.folder.name}-gradients-{_VERSION}")
        self.arrays = arrays_built_once(folder, partial(_convert, network))

    def forward(self, name: str, rows: Floats) -> Floats:
        mapped = self._product(rows, name)
        mapped += self.arrays[f"{name}.bias"]
        return mapped

    def backward(self, name: str, gradient: Floats) -> Floats:
        return self._product(gradient, f"{name}.transposed")

    def _product(self, rows: Floats, name: str) -> Floats:
        matrix, scales = self.arrays[name], self.arrays[f"{name}.scales"]
        inputs = {"rows": rows, "matrix": matrix, "scales": scales}
        product: Floats = _session().run(None, inputs)[0]
        return product


def prepare_tuning(model: Model) -> None:
    """Convert the weights now, as that takes seconds and cannot be done in steps."""
    if model.proposer and model.proposer_id:
        FixedWeights(model.proposer.network)


def affine_maps(part: str, weights: Mapping[str, Floats]) -> Iterator[tuple[str, Floats, Floats]]:
    """Each map's name, (inputs, outputs) matrix and bias, fused and scaled as they are served."""
    graph = WhisperGraph(weights)
    for layer in range(graph.layers):
        own, maps = f"layers.{layer}", dict[str, tuple[Floats, Floats]]()
        for attention, groups in (("self_attn", ["qkv"]), ("encoder_attn", ["q", "kv"])):
            if f"{own}.{attention}.q_proj.weight" in weights:
                maps |= {f"{attention}.{g}": graph.fused(f"{own}.{attention}", g) for g in groups}
                maps[f"{attention}.out"] = graph.affine(f"{own}.{attention}.out_proj")
        maps |= {name: graph.affine(f"{own}.{name}") for name in ("fc1", "fc2")}
        for name, (matrix, bias) in maps.items():
            yield f"{part}.{own}.{name}", matrix, bias


@cache
def _session() -> InferenceSession:
    return open_session(build_product())


def _convert(network: Whisper) -> Arrays:
    encoder, decoder = network.read_weights()
    arrays: dict[str, NDArray[Any]] = {}

    def add(name: str, matrix: Floats) -> None:
        arrays[name], arrays[f"{name}.scales"] = quantise(matrix)

    for part, weights in (("encoder", encoder), ("decoder", decoder)):
        arrays |= {f"{part}.{name}": weights[name] for name in weights if "layer_norm" in name}
        for name, matrix, bias in affine_maps(part, weights):
            add(name, matrix)
            add(f"{name}.transposed", matrix.T)
            arrays[f"{name}.bias"] = bias
    for name in ("conv1", "conv2"):
        arrays[f"{name}.bias"] = encoder[f"{name}.bias"]
    arrays["conv1"] = WhisperGraph(encoder).taps("conv1")  # as served, it is not quantised
    add("conv2", WhisperGraph(encoder).taps("conv2"))
    arrays["positions"] = encoder["embed_positions.weight"]
    tokens = decoder[OUTPUT_LAYER if OUTPUT_LAYER in decoder else "embed_tokens.weight"]
    tokens = tokens[network.vocabulary.whisper_ids]
    add("output", tokens.T)
    arrays["output.bias"] = network.vocabulary.output_bias()
    arrays["output.rows"] = tokens.astype(np.float16)
    return arrays
