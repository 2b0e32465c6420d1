"""Whisper's encoder and decoder for whole segments, converted once per machine."""

import logging
import math
from collections.abc import Mapping, Sequence
from copy import copy
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import BaseModel

from earwise.audio.spectrum import HOP_SAMPLES
from earwise.base.cache import (
    Arrays,
    build_once,
    cache_folder,
    map_arrays,
    prefixed,
    save_arrays,
    section,
)
from earwise.base.errors import ProfileError
from earwise.base.steps import Steps
from earwise.base.units import Floats, Samples
from earwise.proposer.encoder import SegmentEncoder, mel_rows, padded
from earwise.proposer.vocabulary import MultilingualVocabulary, Vocabulary
from earwise.whisper.adapters import NO_ADAPTER, cache_suffix, proposer_id, with_adapter
from earwise.whisper.checkpoint import Checkpoint, released_checkpoint
from earwise.whisper.config import OUTPUT_LAYER, Head
from earwise.whisper.languages import ENGLISH, NAMES
from earwise.whisper.mel import MEL_BANDS, log_mel
from earwise.whisper.runtime import open_session
from earwise.whisper.speaker_adapter import MOST_BYTES, SpeakerAdapter
from earwise.whisper.tokenizer import SpecialTokens
from earwise.whisper.weights import TOKENIZER, Size

Weights = Mapping[str, Floats]

_GRAPH_VERSION = 8
_MOST_RANK = 8
_PADDING, _LAYOUT = "padding_", "layout.json"

logger = logging.getLogger(__name__)


class _Layout(BaseModel):
    """What the graphs do not say."""

    mel_bands: int
    tokens: int
    special_tokens: SpecialTokens
    alignment_heads: list[Head]


class Whisper:
    """For English. Shared by all streams."""

    _FOLDER = "proposer"

    def __init__(
        self,
        checkpoint: Size | Checkpoint,
        weights: Path | None = None,
        adapter: Arrays = NO_ADAPTER,
    ) -> None:
        """The names of the adapter's arrays begin with `encoder.` or `decoder.`."""
        if isinstance(checkpoint, str):
            checkpoint = released_checkpoint(checkpoint, weights)
        name = f"{self._FOLDER}-{checkpoint.key}-{_GRAPH_VERSION}{cache_suffix(adapter)}"
        self.folder = folder = build_once(
            cache_folder() / name, partial(self._convert, checkpoint, adapter)
        )
        self._layout = layout = _Layout.model_validate_json((folder / _LAYOUT).read_bytes())
        self.vocabulary = self._read_vocabulary(folder, layout)
        self.languages = tuple(NAMES)[: len(layout.special_tokens.languages)]
        """Those that it can tell apart. An English-only checkpoint has none."""
        self.language = ENGLISH
        self.decoder = open_session(folder / "decoder.onnx")
        self._encoder, self._mel_bands = SegmentEncoder(folder), layout.mel_bands
        arrays = map_arrays(folder)
        self._tokens, self._places = arrays["tokens"], arrays["places"]
        self.padding = section(_PADDING, arrays)
        self.checkpoint, self._adapter = checkpoint, adapter
        self.speaker: SpeakerAdapter | None = None
        self.id = proposer_id(checkpoint, adapter)

    @property
    def adapter_shapes(self) -> dict[str, tuple[int, ...]]:
        """Of a speaker's adapter. Empty if the checkpoint is too large, or has other mel bands."""
        size = sum(2 * math.prod(shape) for shape in self._encoder.adapter_shapes(1).values())
        rank = min(MOST_BYTES // size, _MOST_RANK)
        return self._encoder.adapter_shapes(rank) if rank and self._mel_bands == MEL_BANDS else {}

    def for_speaker(self, adapter: SpeakerAdapter | None) -> Self:
        """Return a view that shares the weights, and encodes with this adapter where it fits."""
        shapes = adapter and {name: array.shape for name, array in adapter.weights.items()}
        if adapter and shapes != self._encoder.adapter_shapes(adapter.rank):
            raise ProfileError("the profile's adapter does not have this proposer's shape")
        view = copy(self)
        view.speaker = adapter
        return view

    def encode(
        self, samples: Samples, merged_shares: Sequence[float] = ()
    ) -> Steps[dict[str, Floats]]:
        """Encode up to 30 s, and return what the decoder's graph needs of them."""
        mel = log_mel(samples, mel_rows(len(samples)), self._mel_bands)
        return self._encode(mel, len(samples) // HOP_SAMPLES + 1, merged_shares)

    def encode_mel(self, mel: Floats, merged_shares: Sequence[float]) -> Steps[dict[str, Floats]]:
        return self._encode(padded(mel), len(mel), merged_shares)

    def embed(self, tokens: list[int], places: list[int]) -> Floats:
        return np.asarray(self._tokens[tokens] + self._places[places], np.float32)

    def read_weights(self) -> tuple[Weights, Weights]:
        """Read the encoder's and the decoder's weights again, as they were before quantisation."""
        encoder, decoder, *_ = self.checkpoint.read()
        return _adapted(encoder, decoder, self._adapter)

    def _encode(
        self, mel: Floats, rows: int, merged_shares: Sequence[float]
    ) -> Steps[dict[str, Floats]]:
        """The first `rows` are the segment, and the rest its padding."""
        speaker = self.speaker
        fits = speaker and speaker.fits(mel[:rows], self.language)
        adapter = speaker.weights if speaker and fits else NO_ADAPTER
        return self._encoder.encode(mel, self.padding, merged_shares, adapter)

    def _read_vocabulary(self, folder: Path, layout: _Layout) -> Vocabulary:
        return Vocabulary(folder / TOKENIZER, layout.special_tokens, layout.tokens)

    def _heads_to_follow(self, heads: Sequence[Head]) -> Sequence[Head]:
        """The HMMs give English its word times."""
        return ()

    def _convert(self, checkpoint: Checkpoint, adapter: Arrays, folder: Path) -> None:
        from earwise.proposer.graphs import build_decoder_step

        encoder, decoder, tokenizer, special, heads = checkpoint.read()
        logger.info("Converting %s to int8", checkpoint.name)
        layout = _Layout(
            mel_bands=encoder["conv1.weight"].shape[1],
            tokens=len(embeddings := decoder["embed_tokens.weight"]),
            special_tokens=special,
            alignment_heads=list(self._heads_to_follow(heads)),
        )
        (folder / _LAYOUT).write_text(layout.model_dump_json())
        (folder / TOKENIZER).write_text(tokenizer, "utf-8")
        vocabulary = self._read_vocabulary(folder, layout)
        kept, places = vocabulary.whisper_ids, decoder["embed_positions.weight"]
        save_arrays(folder, {"tokens": embeddings[kept].astype(np.float16), "places": places})
        _write_encoder(encoder, decoder, folder)
        # An adapter is trained beside the padding of the unadapted weights.
        padding = SegmentEncoder(folder).sample_padding(layout.mel_bands)
        save_arrays(folder, prefixed(_PADDING, padding))
        if adapter:
            encoder, decoder = _adapted(encoder, decoder, adapter)
            _write_encoder(encoder, decoder, folder)
        rows = decoder.get(OUTPUT_LAYER, embeddings)
        languages, bias = rows[[*special.languages]], vocabulary.output_bias()
        step = build_decoder_step(decoder, rows[kept], bias, languages, layout.alignment_heads)
        (folder / "decoder.onnx").write_bytes(step)


class MultilingualWhisper(Whisper):
    """With every token, and without a model's adapter, which was trained on English alone."""

    _FOLDER = "multilingual"
    vocabulary: MultilingualVocabulary

    @property
    def alignment_heads(self) -> Sequence[Head]:
        return self._layout.alignment_heads

    def for_language(self, language: str, translate: bool = False) -> Self:
        """Return a view that shares the weights, and whose prompts ask for this."""
        view = copy(self)
        view.language, view.vocabulary = language, self.vocabulary.for_language(language, translate)
        return view

    def _read_vocabulary(self, folder: Path, layout: _Layout) -> Vocabulary:
        return MultilingualVocabulary(folder / TOKENIZER, layout.special_tokens)

    def _heads_to_follow(self, heads: Sequence[Head]) -> Sequence[Head]:
        return heads


def _adapted(encoder: Weights, decoder: Weights, adapter: Arrays) -> tuple[Weights, Weights]:
    return (
        with_adapter(encoder, section("encoder.", adapter)),
        with_adapter(decoder, section("decoder.", adapter)),
    )


def _write_encoder(encoder: Weights, decoder: Weights, folder: Path) -> None:
    from earwise.proposer.graphs import build_encoder_stages

    for index, stage in enumerate(build_encoder_stages(encoder, decoder)):
        (folder / f"encoder-{index:02}.onnx").write_bytes(stage)
