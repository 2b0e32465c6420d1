"""Builds one streaming step of Whisper's encoder as an int8 ONNX graph, from safetensors.

The step encodes a few new frames, which attend to each other and to a cache of earlier keys and
values. It returns the new keys and values; the caller decides which of them to keep.

Inputs:  mel (2 * frames + 3, 80), positions (frames), mask (cache), and for each layer
         keys_i and values_i (heads, cache, 64).
Outputs: encoded (frames, width), and for each layer new_keys_i and new_values_i.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper
from safetensors import safe_open

from earwise.units import Floats

HEAD_SIZE = 64
# Without VNNI, x86 adds pairs of 8-bit products in 16 bits. Weights of 7 bits cannot overflow that.
_LARGEST_WEIGHT = 63
_PREFIX = "model.encoder."
_CONTRIB = "com.microsoft"


def read_encoder_weights(path: Path) -> dict[str, Floats]:
    with safe_open(path, "np") as tensors:
        names = [name for name in tensors.keys() if name.startswith(_PREFIX)]  # noqa: SIM118
        return {n.removeprefix(_PREFIX): tensors.get_tensor(n).astype(np.float32) for n in names}


def build_encoder_step(weights: Mapping[str, Floats]) -> bytes:
    return bytes(_StepBuilder(weights).build().SerializeToString())


class _StepBuilder:
    def __init__(self, weights: Mapping[str, Floats]) -> None:
        self._weights = weights
        self._width = len(weights["conv1.bias"])
        self._heads = self._width // HEAD_SIZE
        self._layers = sum(name.endswith("fc1.bias") for name in weights)
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []

    def build(self) -> onnx.ModelProto:
        hidden = self._convolution(self._convolution("mel", "conv1", stride=1), "conv2", stride=2)
        table = self._constant(self._weights["embed_positions.weight"])
        hidden = self._op("Add", hidden, self._op("Gather", table, "positions"))
        for layer in range(self._layers):
            hidden = self._op("Add", hidden, self._attention(hidden, layer))
            hidden = self._op("Add", hidden, self._feed_forward(hidden, layer))
        self._op("Identity", self._normalise(hidden, "layer_norm"), output="encoded")

        real = TensorProto.FLOAT
        inputs = [
            helper.make_tensor_value_info("mel", real, ["mel_frames", None]),
            helper.make_tensor_value_info("positions", TensorProto.INT64, ["frames"]),
            helper.make_tensor_value_info("mask", real, ["cache"]),
            *self._cache_ports("", "cache"),
        ]
        encoded = helper.make_tensor_value_info("encoded", real, ["frames", self._width])
        outputs = [encoded, *self._cache_ports("new_", "frames")]
        graph = helper.make_graph(self._nodes, "encoder_step", inputs, outputs, self._constants)
        opsets = [helper.make_opsetid("", 17), helper.make_opsetid(_CONTRIB, 1)]
        return helper.make_model(graph, opset_imports=opsets, ir_version=8)

    def _cache_ports(self, prefix: str, length: str) -> Iterator[onnx.ValueInfoProto]:
        shape: list[int | str] = [self._heads, length, HEAD_SIZE]
        for layer in range(self._layers):
            for kind in ("keys", "values"):
                name = f"{prefix}{kind}_{layer}"
                yield helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)

    def _convolution(self, frames: str, name: str, stride: int) -> str:
        """A width-3 convolution with no padding, as a product with three shifted copies."""
        taps = [
            self._op("Slice", frames, *map(self._integers, (start, stop, 0, stride)))
            for start, stop in ((0, -2), (1, -1), (2, 2**31))
        ]
        kernel, bias = self._weights[f"{name}.weight"], self._weights[f"{name}.bias"]
        matrix = kernel.transpose(2, 1, 0).reshape(-1, self._width)
        product = self._op("MatMul", self._op("Concat", *taps, axis=1), self._constant(matrix))
        return self._op("BiasGelu", product, self._constant(bias), domain=_CONTRIB)

    def _attention(self, hidden: str, layer: int) -> str:
        name = f"layers.{layer}.self_attn"
        parts = [self._affine(f"{name}.{part}_proj") for part in "qkv"]
        parts[0] = (parts[0][0] * HEAD_SIZE**-0.5, parts[0][1] * HEAD_SIZE**-0.5)
        matrix, bias = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        packed = self._int8_product(self._normalise(hidden, f"{name}_layer_norm"), matrix, bias)
        packed = self._op("Reshape", packed, self._integers(-1, 3 * self._heads, HEAD_SIZE))
        queries, keys, values = f"queries_{layer}", f"new_keys_{layer}", f"new_values_{layer}"
        by_head = self._op("Transpose", packed, perm=[1, 0, 2])
        self._nodes.append(helper.make_node("Split", [by_head], [queries, keys, values]))

        # Cached and new frames are scored apart, so that the cache is never copied.
        on_cache = self._op("FusedMatMul", queries, f"keys_{layer}", transB=1, domain=_CONTRIB)
        on_new = self._op("FusedMatMul", queries, keys, transB=1, domain=_CONTRIB)
        scores = self._op("Concat", self._op("Add", on_cache, "mask"), on_new, axis=2)
        sizes = self._op(
            "Concat", self._op("Shape", "mask"), self._op("Shape", "positions"), axis=0
        )
        shares = [f"cache_shares_{layer}", f"new_shares_{layer}"]
        self._nodes.append(
            helper.make_node("Split", [self._op("Softmax", scores), sizes], shares, axis=2)
        )
        from_cache = self._op("MatMul", shares[0], f"values_{layer}")
        mixed = self._op("Add", from_cache, self._op("MatMul", shares[1], values))
        mixed = self._op("Transpose", mixed, perm=[1, 0, 2])
        mixed = self._op("Reshape", mixed, self._integers(-1, self._width))
        return self._int8_product(mixed, *self._affine(f"{name}.out_proj"))

    def _feed_forward(self, hidden: str, layer: int) -> str:
        name = f"layers.{layer}"
        normalised = self._normalise(hidden, f"{name}.final_layer_norm")
        wide = self._int8_product(normalised, *self._affine(f"{name}.fc1"))
        wide = self._op("Gelu", wide, domain=_CONTRIB)
        return self._int8_product(wide, *self._affine(f"{name}.fc2"))

    def _affine(self, name: str) -> tuple[Floats, Floats]:
        matrix = self._weights[f"{name}.weight"].T
        return matrix, self._weights.get(f"{name}.bias", np.zeros(matrix.shape[1], np.float32))

    def _normalise(self, frames: str, name: str) -> str:
        gain, shift = self._weights[f"{name}.weight"], self._weights[f"{name}.bias"]
        return self._op("LayerNormalization", frames, self._constant(gain), self._constant(shift))

    def _int8_product(self, frames: str, matrix: Floats, bias: Floats) -> str:
        scales = np.abs(matrix).max(axis=0) / _LARGEST_WEIGHT + np.float32(1e-12)
        rounded = np.round(matrix / scales).astype(np.int8)
        operands = map(self._constant, (rounded, scales, np.zeros(len(scales), np.int8), bias))
        return self._op("DynamicQuantizeMatMul", frames, *operands, domain=_CONTRIB)

    def _op(self, kind: str, *inputs: str, output: str = "", **attributes: Any) -> str:
        output = output or f"{kind}_{len(self._nodes)}"
        self._nodes.append(helper.make_node(kind, inputs, [output], **attributes))
        return output

    def _integers(self, *values: int) -> str:
        return self._constant(np.array(values, np.int64))

    def _constant(self, array: NDArray[Any]) -> str:
        name = f"constant_{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(np.ascontiguousarray(array), name))
        return name
