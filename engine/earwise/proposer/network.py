"""Whisper's encoder and decoder for whole segments, converted once per machine.

Whisper expects 30 s. Padding a segment to that costs several times more than the speech does, and
less padding makes it loop. So the padding is *sampled*: past its first frames only every so-manyth
position is encoded, and attention counts that frame for all those that it stands for.
"""

import logging
from pathlib import Path

import numpy as np

from earwise.cache import build_once, cache_folder, map_arrays, save_arrays
from earwise.proposer.vocabulary import Vocabulary
from earwise.steps import Steps
from earwise.units import Floats, Samples, to_samples
from earwise.whisper.mel import MEL_OVERLAP, log_mel
from earwise.whisper.runtime import open_session
from earwise.whisper.weights import TENSORS, TOKENIZER, Size, find_file, read_tensors

_GRAPH_VERSION = 1
_POSITIONS = 1500
_FRAME_SAMPLES = to_samples(0.02)
_FULL_PADDING_FRAMES = 30
_PADDING_STRIDE = 11
# The less speech there is, the more the padding shapes what is heard.
_SHORT_FRAMES, _SHORT_PADDING_STRIDE = 280, 5

logger = logging.getLogger(__name__)


class Whisper:
    """Shared by all streams."""

    def __init__(self, size: Size, weights: Path | None = None) -> None:
        folder = build_once(
            cache_folder() / f"proposer-{size}-{_GRAPH_VERSION}",
            lambda draft: _convert(size, weights, draft),
        )
        self.vocabulary = Vocabulary(folder / TOKENIZER)
        self.decoder = open_session(folder / "decoder.onnx")
        self._stages = [open_session(path) for path in sorted(folder.glob("encoder-*.onnx"))]
        embeddings = map_arrays(folder)
        self._tokens, self._places = embeddings["tokens"], embeddings["places"]

    def listen(self, samples: Samples) -> Steps[dict[str, Floats]]:
        """Encode up to 30 s, and return what the decoder's graph needs of them."""
        dense = min(len(samples) // _FRAME_SAMPLES + _FULL_PADDING_FRAMES, _POSITIONS)
        stride = _SHORT_PADDING_STRIDE if dense < _SHORT_FRAMES else _PADDING_STRIDE
        sampled = np.arange(dense + stride // 2, _POSITIONS, stride)
        positions = np.append(np.arange(dense), sampled)
        bias = np.where(positions < dense, 0, np.log(stride)).astype(np.float32)
        inputs = {"mel": log_mel(samples, 2 * len(positions) + MEL_OVERLAP), "positions": positions}
        *layers, last = self._stages
        for layer in layers:
            inputs = {"hidden": layer.run(None, {**inputs, "bias": bias})[0]}
            yield
        names = [port.name for port in last.get_outputs()]
        return dict(zip(names, last.run(None, inputs), strict=True), bias=bias)

    def embed(self, tokens: list[int], places: list[int]) -> Floats:
        return np.asarray(self._tokens[tokens] + self._places[places], np.float32)


def _convert(size: Size, weights: Path | None, folder: Path) -> None:
    from earwise.proposer.graphs import build_decoder_step, build_encoder_stages

    # All sizes have one tokenizer.
    (folder / TOKENIZER).write_bytes(find_file("base", TOKENIZER, weights).read_bytes())
    tensors = find_file(size, TENSORS, weights)
    logger.info("Converting Whisper-%s to int8", size)
    decoder = read_tensors(tensors, "decoder")
    tokens = decoder.pop("embed_tokens.weight")[Vocabulary(folder / TOKENIZER).whisper_ids]
    places = decoder["embed_positions.weight"]
    save_arrays(folder, {"tokens": tokens.astype(np.float16), "places": places})
    (folder / "decoder.onnx").write_bytes(build_decoder_step(decoder, tokens))
    for index, stage in enumerate(build_encoder_stages(read_tensors(tensors, "encoder"), decoder)):
        (folder / f"encoder-{index:02}.onnx").write_bytes(stage)
