"""Tunes the streaming encoder together with the network on top of it.

Whisper's encoder was trained on whole files, and to serve a decoder. Here it learns to classify
tied states from a chunk, its look-ahead and its cache. All of a session's chunks are computed at
once. The labels come from a forced alignment with the network's own current scores, so that every
epoch can have new augmentation without another pass over the speech.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from earwise.base.cache import Arrays, prefixed, section
from earwise.base.units import Floats, Ints, Samples
from earwise.corpus.manifests import Utterance
from earwise.features.encoder import EncoderConfig, EncoderFrontEnd
from earwise.language.lexicon import Lexicon, pronounce
from earwise.model.config import ENCODER_ADAPTER
from earwise.search.alignment import UNKNOWN, Transcript
from earwise.training.adapters.descent import descend, mask_bands, plan_epochs
from earwise.training.adapters.layers import ENCODER_MATRICES, AdaptedLayers, attend
from earwise.training.bottleneck import Bottleneck
from earwise.training.recipe import AdapterConfig, NetworkConfig
from earwise.training.simulation import SimulatedSession
from earwise.training.start import Start
from earwise.whisper.adapters import with_adapter
from earwise.whisper.mel import MEL_OVERLAP, CausalLogMel
from earwise.whisper.weights import TENSORS, find_file, read_tensors

_SESSIONS_PER_PRIMING = 20
_NORMALISING_SESSIONS = 16

_Cache = list[tuple[Tensor, Tensor]]
"""Each layer's keys and values, as (heads, chunks, frames, 64)."""


class StreamingEncoder(nn.Module):
    """The trainable form of `EncoderFrontEnd`. Its cache and its replay are whole chunks."""

    def __init__(self, config: EncoderConfig, weights: Mapping[str, Floats], rank: int) -> None:
        super().__init__()
        self.layers = AdaptedLayers(weights, ENCODER_MATRICES, rank)
        self._config, self._primer = config, config.primer_blocks()
        self._reach = max(config.cache_frames // config.chunk_frames, 1)
        self.prime()

    @torch.no_grad()
    def prime(self) -> None:
        """Encode the primer again. The adapter changes slowly, so this is seldom needed."""
        chunks = self._primer.size // EncoderFrontEnd.frame_samples // self._config.chunk_frames
        mel = self._spectrum(np.zeros(0, np.float32))
        self._primed = self._encode(self._windows(mel, 0, chunks), [])[1]

    def forward(self, samples: Samples, mask_seed: int | None = None) -> Tensor:
        config, size = self._config, EncoderFrontEnd.frame_samples
        chunk, mel, cache = config.chunk_frames, self._spectrum(samples), self._primed
        mel = mel if mask_seed is None else mask_bands(mel, mask_seed)
        primed, last = cache[0][0].shape[1], -(-(self._primer.size + len(samples)) // size // chunk)
        span = (config.restart_frames - config.look_ahead_frames) // chunk
        origin, done, parts = 0, primed, []
        while done < last:
            end, known = min(origin + span, last), primed if cache else 0
            windows = self._windows(mel, origin, end)[known:]
            parts.append(self._encode(windows, cache)[0][done - origin - known :].flatten(0, 1))
            origin, done, cache = end - config.replay_frames // chunk, end, []
        return torch.cat(parts)[self._primer.size // size - primed * chunk :][
            : len(samples) // size
        ]

    def _spectrum(self, samples: Samples) -> Floats:
        """Of the primer, the samples, and enough silence to fill the last chunk's look-ahead."""
        config, block, log_mel = self._config, self._primer.shape[1], CausalLogMel()
        rows = [log_mel.push(own) for own in self._primer]
        log_mel.forget_peak()
        silence = (config.chunk_frames + config.look_ahead_frames + 1) // config.block_frames
        padded = np.pad(samples, (0, -len(samples) % block + silence * block))
        return np.concatenate([*rows, *map(log_mel.push, padded.reshape(-1, block))])

    def _windows(self, mel: Floats, first: int, end: int) -> Tensor:
        """These chunks, each with its look-ahead, at positions from 0 on."""
        chunk, ahead = self._config.chunk_frames, self._config.look_ahead_frames
        hidden = self.layers.embed_spectrum(
            mel[2 * first * chunk : 2 * (end * chunk + ahead) + MEL_OVERLAP]
        )
        return hidden.unfold(0, chunk + ahead, chunk).mT.contiguous()

    def _encode(self, hidden: Tensor, cache: _Cache) -> tuple[Tensor, _Cache]:
        layers, chunk = self.layers, self._config.chunk_frames
        known = cache[0][0].shape[1] if cache else 0
        past = known + torch.arange(len(hidden))[:, None] + torch.arange(-self._reach, 0)
        bias = torch.where(past < 0, -torch.inf, 0).repeat_interleave(chunk, dim=1)
        bias, settled = functional.pad(bias, (0, hidden.shape[1]))[:, None], []

        def with_past(own: Tensor, before: Tensor | None) -> Tensor:
            kept = own[:, :, :chunk]
            kept = kept.contiguous() if before is None else torch.cat([before, kept], dim=1)
            seen = kept.index_select(1, past.clamp(min=0).flatten())
            return torch.cat([seen.view(*own.shape[:2], -1, own.shape[3]), own], dim=2)

        for layer in range(layers.depth):
            name = f"layers.{layer}.self_attn"
            normalised = layers.normalise(hidden, f"{name}_layer_norm")
            queries, keys, values = layers.project(normalised, name, "qkv")
            settled.append((keys[:, :, :chunk], values[:, :, :chunk]))
            old_keys, old_values = cache[layer] if cache else (None, None)
            mixed = attend(queries, with_past(keys, old_keys), with_past(values, old_values), bias)
            hidden = layers.feed_forward(layers.add_heads(hidden, mixed, name), layer)
        return layers.normalise(hidden[:, :chunk], "layer_norm").float(), settled


def tune_encoder(
    config: AdapterConfig,
    front_end: EncoderConfig,
    network_config: NetworkConfig,
    start: Start,
    utterances: Sequence[Utterance],
    noises: Sequence[Samples],
    lexicon: Lexicon,
    checkpoint: Path,
    jobs: int,
) -> Arrays:
    """Return the adapter and the network, as a model's arrays."""
    torch.set_num_threads(jobs)
    torch.manual_seed(0)
    sessions = plan_epochs(utterances, config)
    inherited, model = section(ENCODER_ADAPTER, start.arrays), start.system.model
    weights = read_tensors(find_file("base", TENSORS, start.weights), "encoder")
    encoder = StreamingEncoder(front_end, with_adapter(weights, inherited), config.rank)
    with torch.no_grad():
        some = [encoder(one.render(noises).degraded) for one in sessions[:_NORMALISING_SESSIONS]]
    deviation, mean = torch.std_mean(torch.cat(some), dim=0)
    states, dimension = len(model.priors), start.system.projection.dimension
    network = Bottleneck(network_config, len(mean), dimension, states)
    network.load_arrays(start.arrays, mean.numpy(), deviation.numpy())
    log_priors = start.description.config.scoring.prior_weight * np.log(model.priors)
    primings = {session.seed for session in sessions[::_SESSIONS_PER_PRIMING]}

    def label(text: str, scores: Floats) -> Ints:
        transcript = Transcript(pronounce(text, lexicon))
        own = scores[:, transcript.states(model.tying)]
        alignment = transcript.align(model.tying, own, model.transitions)
        return alignment.states if alignment else np.full(len(scores), UNKNOWN, np.int32)

    def losses(session: SimulatedSession) -> Iterator[tuple[Tensor, int]]:
        if session.seed in primings:
            encoder.prime()
        _, samples, ends = session.render(noises)
        frames = (encoder(samples, session.seed) - mean) / deviation
        with torch.autocast("cpu", torch.bfloat16, encoder.layers.type_ == torch.bfloat16):
            logits = network.classifier(network(frames[None]))[0].float()
        scores = logits.detach().numpy() - log_priors
        spans = pairwise([0, *(end // EncoderFrontEnd.frame_samples for end in ends)])
        texts = (utterance.text for utterance in session.utterances)
        labels = [label(text, scores[a:b]) for text, (a, b) in zip(texts, spans, strict=True)]
        targets = torch.from_numpy(np.concatenate(labels)).long()
        loss = functional.cross_entropy(logits, targets, ignore_index=UNKNOWN, reduction="sum")
        yield loss, int((targets != UNKNOWN).sum())

    descend(config, nn.ModuleList([encoder, network]), sessions, losses, checkpoint)
    adapter = _stacked(inherited, encoder.layers.export())
    return {**prefixed(ENCODER_ADAPTER, adapter), **network.export(mean.numpy(), deviation.numpy())}


def _stacked(first: Arrays, second: Arrays) -> Arrays:
    """The sum of two adapters, whose ranks add up."""
    if not first:
        return second
    return {
        name: np.concatenate([first[name], array], axis=2 if name.endswith(".up") else 1)
        for name, array in second.items()
    }
