"""Whisper's layers as int8 ONNX nodes, built straight from its tensors."""

from collections.abc import Mapping, Sequence

import numpy as np
from onnx import TensorProto, helper

from earwise.base.units import Floats
from earwise.whisper import CACHED, HEAD_SIZE
from earwise.whisper.graph import CONTRIB, Graph, Port, floats


class WhisperGraph(Graph):
    def __init__(
        self,
        weights: Mapping[str, Floats],
        *,
        coarse: bool = False,
        half_cache: bool = False,
        adaptable: bool = False,
    ) -> None:
        """An `adaptable` graph has one layer, and takes a speaker's adapter for it as inputs."""
        super().__init__(coarse=coarse)
        self.weights, self._half_cache = weights, half_cache
        self._adaptable = adaptable
        self.adapter_ports: list[Port] = []
        self.width = len(weights["layer_norm.bias"])
        self.heads = self.width // HEAD_SIZE
        self.layers = sum(name.endswith("fc1.bias") for name in weights)

    def cache_ports(self, prefix: str, length: str) -> list[Port]:
        element = TensorProto.FLOAT16 if self._half_cache else TensorProto.FLOAT
        shape = (self.heads, length, HEAD_SIZE)
        return [
            helper.make_tensor_value_info(f"{prefix}{kind}_{layer}", element, shape)
            for layer in range(self.layers)
            for kind in CACHED
        ]

    def embed_spectrum(self, mel: str, positions: str) -> str:
        """The encoder's convolutions and positions. It needs 2 * frames + 3 rows of `mel`."""
        hidden = self._convolution(self._convolution(mel, "conv1", stride=1), "conv2", stride=2)
        table = self.constant(self.weights["embed_positions.weight"])
        return self.op("Add", hidden, self.op("Gather", table, positions))

    def project(self, rows: str, attention: str, parts: str, outputs: Sequence[str]) -> None:
        """Compute any of queries, keys and values ("qkv") in one product, as (heads, rows, 64)."""
        shape = self.indices(-1, len(parts) * self.heads, HEAD_SIZE)
        mapped = self._map(rows, "self_attn.qkv", *self.fused(attention, parts))
        packed = self.op("Reshape", mapped, shape)
        by_head = self.op("Transpose", packed, perm=[1, 0, 2])
        self.split(by_head, outputs=outputs)

    def attend_with_few(self, queries: str, keys: str, values: str, bias: str) -> str:
        """Attention for few queries. MatMul repacks its right operand, so the queries go there."""
        scores = self.op("Transpose", self._match(keys, queries), perm=[0, 2, 1])
        return self._mix(scores, values, bias)

    def attend_by_head(self, queries: str, keys: str, values: str, bias: str) -> str:
        """Attention for many queries, whose scores for all heads at once would exceed 100 MB."""
        heads = []
        for head in map(self.indices, range(self.heads)):
            own = [self.op("Gather", part, head) for part in (queries, keys, values)]
            heads.append(self._mix(self._match(own[0], own[1]), own[2], bias))
        return self.op("Concat", *heads, axis=0)

    def attend_with_cache(
        self, hidden: str, layer: int, mask: str, new_mask: str = "", wanted: str = ""
    ) -> str:
        """Self-attention over the inputs `keys_i` and `values_i`; yields `new_keys_i` and so on.

        Given `wanted`, only those rows are passed on, and the others serve only as keys and values.
        """
        name = f"layers.{layer}.self_attn"
        queries, keys, values = (f"own_{part}_{layer}" for part in ("queries", "keys", "values"))
        normalised = self.normalise(hidden, f"{name}_layer_norm")
        self.project(normalised, name, "qkv", [queries, keys, values])
        old_keys = self._exchange(f"keys_{layer}", keys)
        old_values = self._exchange(f"values_{layer}", values)
        if wanted:
            queries = self.op("Gather", queries, wanted, axis=1)
            hidden = self.op("Gather", hidden, wanted)
            if new_mask:
                mask, new_mask = (self.op("Gather", rows, wanted) for rows in (mask, new_mask))

        # Cached and new rows are scored separately, which saves concatenating them.
        # Fused attention, or another layout of the cache, is hardly faster.
        on_cache = self.op("Add", self._match(queries, old_keys), mask)
        on_new = self._match(queries, keys)
        on_new = self.op("Add", on_new, new_mask) if new_mask else on_new
        sizes = [self.op("Shape", scores, start=2) for scores in (on_cache, on_new)]
        softmax = self.op("Softmax", self.op("Concat", on_cache, on_new, axis=2))
        shares = [f"cache_shares_{layer}", f"new_shares_{layer}"]
        self.split(softmax, self.op("Concat", *sizes, axis=0), outputs=shares, axis=2)
        from_cache = self.op("MatMul", shares[0], old_values)
        mixed = self.op("Add", from_cache, self.op("MatMul", shares[1], values))
        return self.add_heads(hidden, mixed, name)

    def add_heads(self, hidden: str, mixed: str, attention: str) -> str:
        mixed = self.op("Transpose", mixed, perm=[1, 0, 2])
        mixed = self.op("Reshape", mixed, self.indices(-1, self.width))
        change = self._map(mixed, "self_attn.out", *self.affine(f"{attention}.out_proj"))
        return self.op("Add", hidden, change)

    def feed_forward(self, hidden: str, layer: int) -> str:
        name = f"layers.{layer}"
        normalised = self.normalise(hidden, f"{name}.final_layer_norm")
        wide = self._map(normalised, "fc1", *self.affine(f"{name}.fc1"))
        wide = self.op("Gelu", wide, domain=CONTRIB)
        # A few rows here hold outliers, which would take up most of a shared quantisation range.
        narrow = self._map(wide, "fc2", *self.affine(f"{name}.fc2"), scale_rows=not self.coarse)
        return self.op("Add", hidden, narrow)

    def normalise(self, rows: str, name: str) -> str:
        gain, shift = self.weights[f"{name}.weight"], self.weights[f"{name}.bias"]
        return self.op("LayerNormalization", rows, self.constant(gain), self.constant(shift))

    def affine(self, name: str) -> tuple[Floats, Floats]:
        matrix = self.weights[f"{name}.weight"].T
        return matrix, self.weights.get(f"{name}.bias", np.zeros(matrix.shape[1], np.float32))

    def fused(self, attention: str, parts: str) -> tuple[Floats, Floats]:
        """One affine map to any of queries, keys and values ("qkv"). The queries come scaled."""
        affines = []
        for part in parts:
            scale = HEAD_SIZE**-0.5 if part == "q" else 1
            affines.append([a * scale for a in self.affine(f"{attention}.{part}_proj")])
        matrix, bias = (np.concatenate(part, axis=-1) for part in zip(*affines, strict=True))
        return matrix, bias

    def taps(self, convolution: str) -> Floats:
        """A convolution's kernel, as a matrix for three spliced frames."""
        return self.weights[f"{convolution}.weight"].transpose(2, 1, 0).reshape(-1, self.width)

    def _map(
        self, rows: str, kind: str, matrix: Floats, bias: Floats, *, scale_rows: bool = False
    ) -> str:
        mapped = self.product(rows, matrix, bias, scale_rows=scale_rows)
        if not self._adaptable:
            return mapped
        down, up = f"{kind}.down", f"{kind}.up"
        self.adapter_ports += [floats(down, len(matrix), "rank"), floats(up, "rank", len(bias))]
        return self.op("Gemm", self.op("MatMul", rows, down), up, mapped)

    def _exchange(self, port: str, new: str) -> str:
        """Make a cache's new entries a graph output, and return its old ones."""
        if not self._half_cache:
            self.op("Identity", new, output=f"new_{port}")
            return port
        self.op("Cast", new, to=TensorProto.FLOAT16, output=f"new_{port}")
        return self.op("Cast", port, to=TensorProto.FLOAT)

    def _match(self, rows: str, columns: str) -> str:
        return self.op("FusedMatMul", rows, columns, transB=1, domain=CONTRIB)

    def _mix(self, scores: str, values: str, bias: str) -> str:
        return self.op("MatMul", self.op("Softmax", self.op("Add", scores, bias)), values)

    def _convolution(self, frames: str, name: str, stride: int) -> str:
        """A width-3 convolution, as a product with three shifted copies."""
        taps = [
            self.op("Slice", frames, *map(self.indices, (start, stop, 0, stride)))
            for start, stop in ((0, -2), (1, -1), (2, 2**31))
        ]
        matrix, bias = self.taps(name), self.weights[f"{name}.bias"]
        spliced = self.op("Concat", *taps, axis=1)
        if stride > 1:  # the first convolution is not quantised
            return self.op("Gelu", self.product(spliced, matrix, bias), domain=CONTRIB)
        product = self.op("MatMul", spliced, self.constant(matrix))
        return self.op("BiasGelu", product, self.constant(bias), domain=CONTRIB)
