"""Whisper's encoder as a causal front end.

Each step encodes one chunk and its look-ahead against a cache of the past. Only the chunk's frames
are kept; the next step encodes the look-ahead again, with a right context of its own.

The encoder is least accurate in its first seconds, when it has little to attend to. Anyone's speech
in the cache mostly fixes that, so every stream starts from the state left by a short primer.

The output is not mean-normalised per speaker, as cepstra are, because that adds errors.
"""

import copy
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from earwise.audio.containers import read_file
from earwise.audio.spectrum import HOP_SAMPLES
from earwise.base.cache import build_once, cache_folder
from earwise.base.units import Floats, Samples
from earwise.whisper import PRIMER
from earwise.whisper.mel import MEL_BANDS, MEL_OVERLAP, CausalLogMel
from earwise.whisper.runtime import open_session
from earwise.whisper.weights import TENSORS, find_file, read_tensors

_CACHE_GROWTH = 96
_UNHURRIED_FRAMES = 108
_GRAPH_VERSION = 3

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class EncoderConfig:
    """Lengths count frames of 20 ms."""

    kind: Literal["encoder"] = "encoder"
    chunk_frames: int = 36
    """A shorter chunk shows words sooner, but encodes the look-ahead more often."""
    look_ahead_frames: int = 11
    """More right context than this barely improves phone classification."""
    cache_frames: int = 288
    """The left context. A much shorter one saves memory and time, but makes more errors."""
    restart_frames: int = 1500
    """Whisper has 1,500 positions. On reaching this one, the encoder restarts from 0."""
    replay_frames: int = 120
    """The past that is encoded again at a restart, so that no frame lacks a left context."""


def encoder_graph(weights: Path | None = None) -> Path:
    """Return the int8 graph, converted once per machine from `weights` or else from a download."""

    def convert(draft: Path) -> None:
        from earwise.features.encoder_graph import build_encoder_step

        tensors = read_tensors(find_file("base", TENSORS, weights), "encoder")
        logger.info("Converting Whisper's encoder to int8")
        (draft / "encoder.onnx").write_bytes(build_encoder_step(tensors))

    return build_once(cache_folder() / f"whisper-base-{_GRAPH_VERSION}", convert) / "encoder.onnx"


class EncoderFrontEnd:
    frame_samples = 2 * HOP_SAMPLES

    def __init__(self, config: EncoderConfig, graph: Path) -> None:
        self.session = open_session(graph)
        self.config = config
        self.dimension: int = self.session.get_outputs()[0].shape[1]
        # The convolutions reach one frame past the look-ahead. With this block, no step waits.
        block_frames = math.gcd(config.chunk_frames, config.look_ahead_frames + 1)
        self.block_samples = block_frames * self.frame_samples

        self._start = EncoderExtractor(self)
        primer = read_file(PRIMER)
        # Trim the primer so that its last step leaves only the look-ahead to be encoded again.
        waiting = (config.look_ahead_frames + 1) * self.frame_samples
        excess = (len(primer) - waiting) % (config.chunk_frames * self.frame_samples)
        self._start.prime(primer[excess:].reshape(-1, self.block_samples))

    def unprimed(self) -> "EncoderFrontEnd":
        cold = copy.copy(self)
        cold._start = EncoderExtractor(self)
        return cold

    def open(self, *, unhurried: bool = False) -> "EncoderExtractor":
        extractor = self._start.fork()
        if unhurried:
            extractor.join_chunks(max(_UNHURRIED_FRAMES // self.config.chunk_frames, 1))
        return extractor


class EncoderExtractor:
    def __init__(self, front_end: EncoderFrontEnd) -> None:
        self._session, self._config = front_end.session, front_end.config
        self._no_frames = np.zeros((0, front_end.dimension), np.float32)
        self._log_mel = CausalLogMel()
        self._mel = np.zeros((0, MEL_BANDS), np.float32)
        self._encoded_frames = 0  # how much of `_mel` is past, kept for the next replay
        self._block_frames = front_end.block_samples // front_end.frame_samples
        self._last_chunk: int | None = None
        self._primer_frames = 0  # still to come out, and then to be dropped
        self._clear_cache()

    def prime(self, blocks: Samples) -> None:
        encoded = sum(len(self.push(block)) for block in blocks)
        self._primer_frames = blocks.size // EncoderFrontEnd.frame_samples - encoded
        self._log_mel.forget_peak()

    def fork(self) -> "EncoderExtractor":
        return copy.deepcopy(self, {id(self._session): self._session})

    def join_chunks(self, count: int) -> None:
        """From now on, this many chunks share a step and one look-ahead."""
        self._config = replace(self._config, chunk_frames=count * self._config.chunk_frames)

    def finish_with(self, frames: int) -> None:
        frames += self._primer_frames
        self._last_chunk = frames + -frames % self._block_frames

    def push(self, block: Samples) -> Floats:
        config, chunk = self._config, self._last_chunk or self._config.chunk_frames
        self._mel = np.concatenate([self._mel, self._log_mel.push(block)])
        window = chunk + config.look_ahead_frames
        end = self._encoded_frames + window
        if len(self._mel) < 2 * end + MEL_OVERLAP:
            return self._no_frames
        start = self._encoded_frames
        if self._position + window > config.restart_frames:
            self._clear_cache()
            start = 0
        encoded = self._step(self._mel[2 * start : 2 * end + MEL_OVERLAP], end - start)

        past = self._encoded_frames + chunk
        self._encoded_frames, self._last_chunk = min(past, config.replay_frames), None
        self._mel = self._mel[2 * (past - self._encoded_frames) :]
        skipped = min(self._primer_frames, chunk)
        self._primer_frames -= skipped
        return encoded[len(encoded) - chunk + skipped :]

    def provisional(self) -> Floats | None:
        mel = self._mel[2 * self._encoded_frames :]
        frames = (len(mel) - MEL_OVERLAP) // 2
        if frames <= self._primer_frames or self._position + frames > self._config.restart_frames:
            return None
        wanted = np.arange(self._primer_frames, frames)
        return np.asarray(self._run(mel[: 2 * frames + MEL_OVERLAP], frames, wanted)[0])

    def _run(self, mel: Floats, frames: int, wanted: NDArray[np.int64]) -> Sequence[Floats]:
        positions = np.arange(self._position, self._position + frames, dtype=np.int64)
        inputs = {"mel": mel, "positions": positions, "wanted": wanted, "mask": self._mask}
        return list(self._session.run(None, inputs | self._cache))

    def _step(self, mel: Floats, frames: int) -> Floats:
        """Encode `frames` frames; cache and return those before the look-ahead."""
        settled = frames - self._config.look_ahead_frames
        encoded, *new_entries = self._run(mel, frames, np.arange(settled))
        self._grow_cache(self._position + settled)
        slots = np.arange(self._position, self._position + settled) % len(self._mask)
        for ring, entries in zip(self._cache.values(), new_entries, strict=True):
            ring[:, slots] = entries[:, :settled]
        self._mask[slots] = 0
        self._position += settled
        return np.asarray(encoded)

    def _clear_cache(self) -> None:
        """The cache is a ring: attention ignores the order of keys, and the mask hides gaps."""
        self._position = 0
        self._mask = np.full(1, -np.inf, np.float32)
        self._cache = {
            port.name: np.zeros((port.shape[0], 1, port.shape[2]), np.float16)
            for port in self._session.get_inputs()
            if port.name.startswith(("keys_", "values_"))
        }

    def _grow_cache(self, frames: int) -> None:
        """Masked slots cost as much as used ones, so the ring reaches its size in stages."""
        size = min(frames + -frames % _CACHE_GROWTH, self._config.cache_frames)
        if extra := size - len(self._mask):
            self._mask = np.pad(self._mask, (0, extra), constant_values=-np.inf)
            padding = ((0, 0), (0, extra), (0, 0))
            self._cache = {name: np.pad(ring, padding) for name, ring in self._cache.items()}
