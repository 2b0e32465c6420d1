"""Where `default`'s time goes in one process, beside each stage's lower bound.

The bound is the stage's multiplications and additions, at the rates that this core reaches on one
large product. The search and the rest mostly chase pointers, and have none.
"""

import contextlib
import tempfile
import time
import timeit
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from onnxruntime import InferenceSession

from benchmarks.sets import sample
from benchmarks.systems import earwise_system
from benchmarks.tables import print_head, print_row
from earwise.acoustics.gaussians import Mixtures
from earwise.adaptation.estimation import Estimator
from earwise.audio.containers import read_file
from earwise.base.units import Floats, Ints, to_seconds
from earwise.model.folder import load_model
from earwise.model.parts import Model
from earwise.search.decoder import Decoder
from earwise.whisper.graph import build_affine
from earwise.whisper.mel import MEL_BANDS
from earwise.whisper.runtime import open_session

_WIDTH, _LAYERS = 512, 6
_SQUARE = 2 * _WIDTH**2  # operations, for a row through one square matrix
_SIDE = 1024

Work = tuple[str, int, int]
"""A stage's name, and its operations in int8 and in float32."""


def report(speech: Path, every: int) -> None:
    model = load_model()
    system = earwise_system(model, learning=True)
    files = [(read_file(u.audio), u.speaker) for u in sample(speech, every)]
    audio, (int8_rate, float_rate) = to_seconds(sum(len(x) for x, _ in files)), _rates()
    spent: Counter[str] = Counter()
    bounds: Counter[str] = Counter()

    def watch(owner: type, method: str, describe: Callable[..., Work]) -> Any:
        original = getattr(owner, method)

        def timed(*arguments: Any) -> Any:
            name, int8, float32 = describe(*arguments)
            bounds[name] += round(1e9 * (int8 / int8_rate + float32 / float_rate))
            start = time.process_time_ns()
            outcome = original(*arguments)
            spent[name] += time.process_time_ns() - start
            return outcome

        return patch.object(owner, method, timed)

    watches = [
        watch(InferenceSession, "run", lambda graph, _, inputs: _graph_work(model, graph, inputs)),
        watch(Mixtures, "log_likelihoods", _gaussian_work),
        watch(Mixtures, "scores_at", _selected_gaussian_work),
        watch(Decoder, "advance", lambda *_: ("search", 0, 0)),
        watch(Estimator, "adapt", lambda *_: ("speaker's transforms", 0, 0)),
    ]
    with contextlib.ExitStack() as stack:
        for one in watches:
            stack.enter_context(one)
        start = time.process_time_ns()
        for samples, speaker in files:
            system(samples, speaker)
        whole = time.process_time_ns() - start

    print_head("CPU ms per audio second", ["Measured", "Lower bound"])
    bounds["all"] = bounds.total()
    for name, own in [*spent.most_common(), ("the rest", whole - spent.total()), ("all", whole)]:
        bound = f"{bounds[name] / audio / 1e6:.1f}" if bounds[name] else ""
        print_row(name, [f"{own / audio / 1e6:.1f}", bound])
    print(f"\nG operations a second: {int8_rate / 1e9:.0f} int8, {float_rate / 1e9:.0f} float32")


def _graph_work(model: Model, graph: InferenceSession, inputs: Mapping[str, Floats]) -> Work:
    """A layer has twelve square matrices' worth of weights, and the decoder's two more."""
    if "bank" in inputs:
        return "speaker embedding", 0, 0
    if "rows" in inputs:
        return "projection", 2 * inputs["rows"].size * graph.get_outputs()[0].shape[1], 0
    rows = len(inputs["positions" if "mel" in inputs else "hidden"])
    stem = ("mel" in inputs) * rows * np.array([3 * _SQUARE, 12 * MEL_BANDS * _WIDTH])
    going_on = _LAYERS * rows - (rows - len(inputs.get("wanted", ())))
    if "new_mask" in inputs and model.proposer:
        seen = inputs["mask"].shape[1] + rows + len(inputs["bias"])
        words = 2 * _WIDTH * len(model.proposer.network.vocabulary.whisper_ids)
        products = (_LAYERS * rows * 3 + going_on * 11) * _SQUARE + len(inputs["wanted"]) * words
        return "proposer's decoder", products, going_on * seen * 4 * _WIDTH
    if "mask" in inputs:
        products = (_LAYERS * rows * 3 + going_on * 9) * _SQUARE
        attention = going_on * (len(inputs["mask"]) + rows) * 4 * _WIDTH
        return "first-pass encoder", products + stem[0], attention + stem[1]
    attention = rows * len(inputs.get("bias", ())) * 4 * _WIDTH
    return "proposer's encoder", rows * 12 * _SQUARE + stem[0], attention + stem[1]


def _gaussian_work(mixtures: Mixtures, frames: Floats, states: Ints | None) -> Work:
    sizes = np.diff(mixtures.first)
    gaussians = int((sizes if states is None else sizes[states]).sum())
    return "Gaussians", 0, 2 * len(frames) * gaussians * (1 + 2 * frames.shape[1])


def _selected_gaussian_work(mixtures: Mixtures, frames: Floats, _: Ints, states: Ints) -> Work:
    return _gaussian_work(mixtures, frames[:1], states)


def _rates() -> tuple[float, float]:
    matrix = np.random.default_rng(0).random((_SIDE, _SIDE), np.float32)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "product.onnx"
        path.write_bytes(build_affine(matrix, matrix[0]))
        session = open_session(path)

    def best_rate(multiply: Callable[[], object]) -> float:
        return 2 * _SIDE**3 / min(timeit.repeat(multiply, timer=time.process_time, number=3)) * 3

    int8_rate = best_rate(lambda: session.run(None, {"rows": matrix}))
    return int8_rate, best_rate(lambda: matrix @ matrix)
