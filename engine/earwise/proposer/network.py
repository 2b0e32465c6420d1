"""Whisper's encoder and decoder for whole segments, converted once per machine."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from earwise.base.cache import (
    Arrays,
    build_once,
    cache_folder,
    map_arrays,
    prefixed,
    save_arrays,
    section,
)
from earwise.base.steps import Steps
from earwise.base.units import Floats, Samples
from earwise.proposer.encoder import SegmentEncoder
from earwise.proposer.vocabulary import Vocabulary
from earwise.whisper.adapters import NO_ADAPTER, cache_suffix, with_adapter
from earwise.whisper.runtime import open_session
from earwise.whisper.weights import TENSORS, TOKENIZER, Size, find_file, read_tensors

_GRAPH_VERSION = 4
_PADDING = "padding_"

logger = logging.getLogger(__name__)


class Whisper:
    """Shared by all streams."""

    def __init__(
        self, size: Size, weights: Path | None = None, adapter: Arrays = NO_ADAPTER
    ) -> None:
        """The names of the adapter's arrays begin with `encoder.` or `decoder.`."""
        folder = build_once(
            cache_folder() / f"proposer-{size}-{_GRAPH_VERSION}{cache_suffix(adapter)}",
            lambda draft: _convert(size, weights, adapter, draft),
        )
        self.vocabulary = Vocabulary(folder / TOKENIZER)
        self.decoder = open_session(folder / "decoder.onnx")
        self._encoder = SegmentEncoder(folder)
        arrays = map_arrays(folder)
        self._tokens, self._places = arrays["tokens"], arrays["places"]
        self.padding = section(_PADDING, arrays)

    def encode(
        self, samples: Samples, merged_shares: Sequence[float] = ()
    ) -> Steps[dict[str, Floats]]:
        """Encode up to 30 s, and return what the decoder's graph needs of them."""
        return self._encoder.encode(samples, self.padding, merged_shares)

    def embed(self, tokens: list[int], places: list[int]) -> Floats:
        return np.asarray(self._tokens[tokens] + self._places[places], np.float32)


def _convert(size: Size, weights: Path | None, adapter: Arrays, folder: Path) -> None:
    from earwise.proposer.graphs import build_decoder_step

    # All sizes have one tokenizer.
    (folder / TOKENIZER).write_bytes(find_file("base", TOKENIZER, weights).read_bytes())
    tensors = find_file(size, TENSORS, weights)
    logger.info("Converting Whisper-%s to int8", size)
    encoder, decoder = read_tensors(tensors, "encoder"), read_tensors(tensors, "decoder")
    tokens = decoder.pop("embed_tokens.weight")[Vocabulary(folder / TOKENIZER).whisper_ids]
    places = decoder["embed_positions.weight"]
    save_arrays(folder, {"tokens": tokens.astype(np.float16), "places": places})
    _write_encoder(encoder, decoder, folder)
    # An adapter is trained beside the padding of the unadapted weights.
    save_arrays(folder, prefixed(_PADDING, SegmentEncoder(folder).sample_padding()))
    if adapter:
        decoder = with_adapter(decoder, section("decoder.", adapter))
        _write_encoder(with_adapter(encoder, section("encoder.", adapter)), decoder, folder)
    (folder / "decoder.onnx").write_bytes(build_decoder_step(decoder, tokens))


def _write_encoder(
    encoder: Mapping[str, Floats], decoder: Mapping[str, Floats], folder: Path
) -> None:
    from earwise.proposer.graphs import build_encoder_stages

    for index, stage in enumerate(build_encoder_stages(encoder, decoder)):
        (folder / f"encoder-{index:02}.onnx").write_bytes(stage)
