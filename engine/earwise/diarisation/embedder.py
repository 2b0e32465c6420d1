"""Runs the speaker embedding's network, by ONNX Runtime."""

from pathlib import Path

import numpy as np

from earwise.base.cache import Arrays, fingerprint, map_arrays
from earwise.base.errors import ModelError
from earwise.base.steps import Steps
from earwise.base.units import Floats, Samples, to_seconds
from earwise.diarisation.filterbank import filterbank
from earwise.diarisation.layout import FRAME_SAMPLES, LAYERS
from earwise.diarisation.voiceprint import ROW_SAMPLES, STEP_SAMPLES, Trace
from earwise.whisper.graph import Graph, floats
from earwise.whisper.mel import MEL_BANDS
from earwise.whisper.runtime import open_session

_FRAMES_A_ROW = ROW_SAMPLES // FRAME_SAMPLES


class Embedder:
    def __init__(self, arrays: Arrays) -> None:
        self.id = fingerprint(*(arrays[name] for name in sorted(arrays)))
        self._width = 1 + len(arrays["shift"])
        self._session = open_session(_build({n: a.astype(np.float32) for n, a in arrays.items()}))

    def trace(self, samples: Samples, start: int = 0) -> Steps[Trace]:
        """`start` is the number of the first sample. A segment takes just one step."""
        samples = np.pad(samples, (0, -len(samples) % ROW_SAMPLES))
        rows = [np.zeros((0, self._width), np.float32)]
        for first in range(0, len(samples), STEP_SAMPLES):
            if first:
                yield
            rows.append(self._rows(samples[first : first + STEP_SAMPLES]))
        return Trace(self.id, np.concatenate(rows).astype(np.float16), start)

    def _rows(self, samples: Samples) -> Floats:
        (frames,) = self._session.run(None, {"bank": filterbank(samples)[None, None]})
        sums = frames.reshape(-1, _FRAMES_A_ROW, self._width).sum(axis=1)
        return np.asarray(sums * to_seconds(FRAME_SAMPLES))


def open_embedder(folder: Path) -> Embedder:
    try:
        return Embedder(map_arrays(folder))
    except (OSError, ValueError, EOFError, KeyError) as error:
        raise ModelError(f"{folder} has a missing or unreadable array: {error}") from error


def _build(arrays: Arrays) -> bytes:
    """A frame is the probability of speech, and then the embedding times its weight."""
    graph, outputs = Graph(), ["bank"]
    for index, layer in enumerate(LAYERS):
        x = graph.op(
            "Conv",
            outputs[-1],
            graph.constant(arrays[f"kernel_{index}"]),
            graph.constant(arrays[f"bias_{index}"]),
            strides=layer.stride,
            dilations=(layer.dilation, 1),
            pads=2 * layer.padding,
        )
        x = graph.op("Add", x, outputs[-layer.skips]) if layer.skips else x
        outputs.append(graph.op("Relu", x))
    hidden = graph.op("Squeeze", outputs[-1], graph.indices(0, 3))

    def affine(*names: str) -> str:
        return graph.op("Gemm", hidden, *(graph.constant(arrays[n]) for n in names), transA=1)

    gates = graph.op("Sigmoid", affine("gates", "gate_biases"))
    graph.split(gates, outputs=["speech", "attention"], axis=1)
    weights = graph.op("Mul", "speech", "attention")
    weighted = graph.op("Mul", affine("projection", "shift"), weights)
    graph.op("Concat", "speech", weighted, axis=1, output="frames")
    bank = floats("bank", 1, 1, "rows", MEL_BANDS)
    return graph.serialise([bank], [floats("frames", None, None)])
