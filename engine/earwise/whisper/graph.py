"""A builder of ONNX graphs whose weight matrices are quantised to int8."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

from earwise.base.units import Floats

CONTRIB = "com.microsoft"
# Without VNNI, x86 adds the products of each two neighbouring weights in 16 bits. With inputs of up
# to 255, that cannot overflow as long as the two weights sum to no more than 128.
_LARGEST_PAIR = 127

Port = onnx.ValueInfoProto


def floats(name: str, *shape: int | str | None) -> Port:
    return helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)


def integers(name: str, *shape: int | str) -> Port:
    return helper.make_tensor_value_info(name, TensorProto.INT64, shape)


def build_affine(matrix: Floats, bias: Floats) -> bytes:
    """A graph from `rows` to `mapped`."""
    graph = Graph()
    graph.op("Identity", graph.product("rows", matrix, bias), output="mapped")
    inputs, outputs = floats("rows", "count", len(matrix)), floats("mapped", "count", len(bias))
    return graph.serialise([inputs], [outputs])


def build_product() -> bytes:
    """A graph that multiplies `rows` by any `matrix` and `scales` from `quantise`."""
    graph = Graph()
    ranges = graph.op("ReduceMax", graph.op("Abs", "rows"), axes=[1])
    ranges = graph.op("Add", ranges, graph.constant(np.full(1, 1e-20, np.float32)))
    scaled = graph.op("Div", "rows", ranges)
    product = graph.op("DynamicQuantizeMatMul", scaled, "matrix", "scales", domain=CONTRIB)
    graph.op("Mul", product, ranges, output="product")
    matrix = helper.make_tensor_value_info("matrix", TensorProto.INT8, ("inputs", "outputs"))
    inputs = [floats("rows", "count", "inputs"), matrix, floats("scales", "outputs")]
    return graph.serialise(inputs, [floats("product", "count", "outputs")])


def quantise(matrix: Floats, *, coarse: bool = False) -> tuple[NDArray[Any], Floats]:
    """Return the rounded matrix, and the step of each of its columns."""
    if coarse:
        steps = np.abs(matrix).max(axis=0) / (_LARGEST_PAIR // 2)
    else:
        parts = (np.maximum(sign * matrix, 0) for sign in (1, -1))
        steps = np.max([(p[1:] + p[:-1]).max(axis=0) for p in parts], axis=0) / _LARGEST_PAIR
    steps += np.float32(1e-12)
    return np.round(matrix / steps).astype(np.int8), steps


class Graph:
    """Values are referred to by name. Activations are (rows, width), with no batch axis."""

    def __init__(self, *, coarse: bool = False) -> None:
        """`coarse` gives every weight 7 bits, instead of giving 8 to each pair of neighbours."""
        self.coarse = coarse
        opsets = [helper.make_opsetid("", 17), helper.make_opsetid(CONTRIB, 1)]
        empty = helper.make_graph([], "earwise", [], [])
        # It is filled in place, as those two helpers would each copy all the weights.
        self._model = helper.make_model(empty, opset_imports=opsets, ir_version=8)
        self._nodes, self._constants = self._model.graph.node, self._model.graph.initializer

    def serialise(self, inputs: Sequence[Port], outputs: Sequence[Port]) -> bytes:
        """Finish the graph."""
        self._model.graph.input.extend(inputs)
        self._model.graph.output.extend(outputs)
        return bytes(self._model.SerializeToString())

    def product(self, rows: str, matrix: Floats, bias: Floats, *, scale_rows: bool = False) -> str:
        """Add an int8 affine map. `scale_rows` quantises each input row with its own range."""
        rounded, scales = quantise(matrix, coarse=self.coarse)
        operands = [self.constant(a) for a in (rounded, scales, np.zeros(len(scales), np.int8))]
        shift = self.constant(bias)
        if not scale_rows:
            return self.op("DynamicQuantizeMatMul", rows, *operands, shift, domain=CONTRIB)
        ranges = self.op("ReduceMax", self.op("Abs", rows), axes=[1])
        scaled = self.op("Div", rows, ranges)
        product = self.op("DynamicQuantizeMatMul", scaled, *operands, domain=CONTRIB)
        return self.op("Add", self.op("Mul", product, ranges), shift)

    def op(self, kind: str, *inputs: str, output: str = "", **attributes: Any) -> str:
        output = output or f"{kind}_{len(self._nodes)}"
        self._nodes.append(helper.make_node(kind, inputs, [output], **attributes))
        return output

    def split(self, *inputs: str, outputs: Sequence[str], axis: int = 0) -> None:
        self._nodes.append(helper.make_node("Split", inputs, outputs, axis=axis))

    def indices(self, *values: int) -> str:
        return self.constant(np.array(values, np.int64))

    def constant(self, array: NDArray[Any]) -> str:
        name = f"constant_{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(np.ascontiguousarray(array), name))
        return name
