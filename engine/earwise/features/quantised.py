"""A projection's hidden layers in int8. In float, reading their weights is most of their cost."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from onnxruntime import InferenceSession

from earwise.base.cache import build_once, cache_folder
from earwise.base.units import Floats, Ints
from earwise.features.projection import Projection, Stage
from earwise.whisper.runtime import open_session

_GRAPH_VERSION = 1


@dataclass(frozen=True, eq=False)
class QuantisedLayer:
    offsets: Ints
    shape: tuple[int, ...]
    session: InferenceSession

    def map(self, spliced: Floats) -> Floats:
        return np.asarray(self.session.run(None, {"rows": spliced})[0])


def quantised(projection: Projection, model_id: str) -> list[Stage]:
    """The graphs are built once per machine."""
    *hidden, last = projection.layers
    if not hidden:
        return [last]

    def convert(draft: Path) -> None:
        from earwise.whisper.graph import build_affine

        for depth, layer in enumerate(hidden):
            (draft / f"{depth}.onnx").write_bytes(build_affine(layer.weights, layer.bias))

    folder = build_once(cache_folder() / f"projection-{model_id}-{_GRAPH_VERSION}", convert)
    layers = (
        QuantisedLayer(layer.offsets, layer.shape, open_session(folder / f"{depth}.onnx"))
        for depth, layer in enumerate(hidden)
    )
    return [*layers, last]
