"""Whisper's encoder and decoder for whole segments, converted once per machine."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from earwise.base.cache import (
    Arrays,
    build_once,
    cache_folder,
    fingerprint,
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
from earwise.whisper.checkpoint import Checkpoint, released_checkpoint
from earwise.whisper.config import OUTPUT_LAYER
from earwise.whisper.mel import MEL_BANDS
from earwise.whisper.runtime import open_session
from earwise.whisper.tokenizer import MULTILINGUAL, SpecialTokens
from earwise.whisper.weights import TOKENIZER, Size

_GRAPH_VERSION = 4
_PADDING, _LAYOUT = "padding_", "layout.json"

logger = logging.getLogger(__name__)


class _Layout(BaseModel):
    """What the graphs do not say. The defaults serve conversions that lack the file."""

    mel_bands: int = MEL_BANDS
    tokens: int = 51865
    special_tokens: SpecialTokens = MULTILINGUAL


class Whisper:
    """Shared by all streams."""

    def __init__(
        self,
        checkpoint: Size | Checkpoint,
        weights: Path | None = None,
        adapter: Arrays = NO_ADAPTER,
    ) -> None:
        """The names of the adapter's arrays begin with `encoder.` or `decoder.`."""
        if isinstance(checkpoint, str):
            checkpoint = released_checkpoint(checkpoint, weights)
        self.id = fingerprint(checkpoint.size or checkpoint.key, cache_suffix(adapter))
        folder = build_once(
            cache_folder() / f"proposer-{checkpoint.key}-{_GRAPH_VERSION}{cache_suffix(adapter)}",
            partial(_convert, checkpoint, adapter),
        )
        path = folder / _LAYOUT
        layout = _Layout.model_validate_json(path.read_bytes()) if path.exists() else _Layout()
        self.vocabulary = Vocabulary(folder / TOKENIZER, layout.special_tokens, layout.tokens)
        self.decoder = open_session(folder / "decoder.onnx")
        self._encoder = SegmentEncoder(folder, layout.mel_bands)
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


def _convert(checkpoint: Checkpoint, adapter: Arrays, folder: Path) -> None:
    from earwise.proposer.graphs import build_decoder_step

    encoder, decoder, tokenizer, special_tokens = checkpoint.read()
    logger.info("Converting %s to int8", checkpoint.name)
    embeddings = decoder["embed_tokens.weight"]
    layout = _Layout(
        mel_bands=encoder["conv1.weight"].shape[1],
        tokens=len(embeddings),
        special_tokens=special_tokens,
    )
    (folder / _LAYOUT).write_text(layout.model_dump_json())
    (folder / TOKENIZER).write_text(tokenizer, "utf-8")
    kept = Vocabulary(folder / TOKENIZER, special_tokens, layout.tokens).whisper_ids
    embeddings, places = embeddings[kept], decoder["embed_positions.weight"]
    save_arrays(folder, {"tokens": embeddings.astype(np.float16), "places": places})
    _write_encoder(encoder, decoder, folder)
    # An adapter is trained beside the padding of the unadapted weights.
    save_arrays(
        folder, prefixed(_PADDING, SegmentEncoder(folder, layout.mel_bands).sample_padding())
    )
    if adapter:
        decoder = with_adapter(decoder, section("decoder.", adapter))
        _write_encoder(with_adapter(encoder, section("encoder.", adapter)), decoder, folder)
    output_layer = decoder[OUTPUT_LAYER][kept] if OUTPUT_LAYER in decoder else embeddings
    (folder / "decoder.onnx").write_bytes(build_decoder_step(decoder, output_layer))


def _write_encoder(
    encoder: Mapping[str, Floats], decoder: Mapping[str, Floats], folder: Path
) -> None:
    from earwise.proposer.graphs import build_encoder_stages

    for index, stage in enumerate(build_encoder_stages(encoder, decoder)):
        (folder / f"encoder-{index:02}.onnx").write_bytes(stage)
