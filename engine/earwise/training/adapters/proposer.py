"""Tunes the proposer as it is served: behind the shared padding, and with frames merged.

Only the encoder and the decoder's keys and values of the audio are adapted. The rest of the decoder
is Whisper's language model, which a few hours of transcripts would only narrow.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from earwise.base.cache import Arrays, prefixed
from earwise.base.units import Samples, to_samples
from earwise.corpus.manifests import Utterance
from earwise.model.final_config import ProposerConfig
from earwise.proposer.encoder import mel_rows, shared_padding
from earwise.proposer.merging import closest_pairs
from earwise.proposer.network import Whisper
from earwise.proposer.vocabulary import END
from earwise.training.adapters.descent import descend, mask_bands, plan_epochs
from earwise.training.adapters.layers import ENCODER_MATRICES, AdaptedLayers, attend
from earwise.training.recipe import AdapterConfig
from earwise.training.simulation import SimulatedSession
from earwise.whisper import CACHED
from earwise.whisper.mel import MEL_OVERLAP, log_mel
from earwise.whisper.weights import TENSORS, find_file, read_tensors

_AUDIO_MATRICES = ("encoder_attn.k_proj", "encoder_attn.v_proj")
_USUAL_SEGMENT, _LONGEST_SEGMENT = to_samples(18), to_samples(29)
_TOKEN_GROWTH = 8  # each new shape of product is compiled, so there should be few


class AdaptedProposer(nn.Module):
    """The trainable form of `Whisper`."""

    def __init__(self, config: ProposerConfig, weights: Path | None, rank: int) -> None:
        super().__init__()
        served, tensors = Whisper(config.size, weights), find_file(config.size, TENSORS, weights)
        self.vocabulary, self._padding = served.vocabulary, served.padding
        self._merged_shares = config.merged_shares
        decoder = read_tensors(tensors, "decoder")
        decoder["embed_tokens.weight"] = decoder["embed_tokens.weight"][self.vocabulary.whisper_ids]
        self.encoder = AdaptedLayers(read_tensors(tensors, "encoder"), ENCODER_MATRICES, rank)
        self.decoder = AdaptedLayers(decoder, _AUDIO_MATRICES, rank)

    def export(self) -> Arrays:
        encoder, decoder = self.encoder.export(), self.decoder.export()
        return {**prefixed("encoder.", encoder), **prefixed("decoder.", decoder)}

    def forward(self, samples: Samples, tokens: list[int], mask_seed: int | None = None) -> Tensor:
        """Return the logits of what follows each token."""
        mel = log_mel(samples, mel_rows(len(samples)))
        frames = (len(mel) - MEL_OVERLAP) // 2
        behind, padding_bias = shared_padding(frames, self._padding)
        mel = mel if mask_seed is None else mask_bands(mel, mask_seed)
        encoder, decoder = self.encoder, self.decoder
        hidden, sizes = encoder.embed_spectrum(mel), torch.ones(frames)

        def attend_to_audio(queries: Tensor, own: Sequence[Tensor], port: str) -> Tensor:
            keys, values = (
                torch.cat([torch.tensor(behind[port.format(part)], dtype=mine.dtype), mine], dim=1)
                for part, mine in zip(CACHED, own, strict=True)
            )
            return attend(
                queries, keys, values, torch.cat([torch.tensor(padding_bias), sizes.log()])
            )

        for layer in range(encoder.depth):
            name = f"layers.{layer}.self_attn"
            normalised = encoder.normalise(hidden, f"{name}_layer_norm")
            queries, *own = encoder.project(normalised, name, "qkv")
            mixed = attend_to_audio(queries, own, f"{{}}_{layer}")
            hidden = encoder.feed_forward(encoder.add_heads(hidden, mixed, name), layer)
            if layer < len(self._merged_shares) and (share := self._merged_shares[layer]):
                hidden, sizes = _merge_alike(hidden, sizes, int(share * len(sizes)))
        audio = encoder.normalise(hidden, "layer_norm")

        padded = tokens + [END] * (-len(tokens) % _TOKEN_GROWTH)
        hidden = decoder.fixed["embed_tokens.weight"][padded].float()
        hidden += decoder.fixed["embed_positions.weight"][: len(padded)]
        causal = torch.full((len(padded), len(padded)), -torch.inf).triu(1)
        for layer in range(decoder.depth):
            name = f"layers.{layer}.self_attn"
            normalised = decoder.normalise(hidden, f"{name}_layer_norm")
            queries, keys, values = decoder.project(normalised, name, "qkv")
            hidden = decoder.add_heads(hidden, attend(queries, keys, values, causal), name)
            name = f"layers.{layer}.encoder_attn"
            (queries,) = decoder.project(decoder.normalise(hidden, f"{name}_layer_norm"), name, "q")
            own = decoder.project(audio, name, "kv")
            mixed = attend_to_audio(queries, own, f"audio_{{}}_{layer}")
            hidden = decoder.feed_forward(decoder.add_heads(hidden, mixed, name), layer)
        logits = decoder.affine(decoder.normalise(hidden, "layer_norm"), "embed_tokens")
        return logits[: len(tokens)].float()


def tune_proposer(
    config: AdapterConfig,
    proposer: ProposerConfig,
    utterances: Sequence[Utterance],
    noises: Sequence[Samples],
    weights: Path | None,
    checkpoint: Path,
    jobs: int,
) -> Arrays:
    """Return the adapter. The utterances' texts must be in the proposer's own style."""
    torch.set_num_threads(jobs)
    torch.manual_seed(0)
    network = AdaptedProposer(proposer, weights, config.rank)
    opening = network.vocabulary.prompt()

    def losses(session: SimulatedSession) -> Iterator[tuple[Tensor, int]]:
        for samples, text in _segments(session, noises):
            tokens = network.vocabulary.encode(text)
            logits = network(samples, opening + tokens, session.seed)[len(opening) - 1 :]
            targets = torch.tensor([*tokens, END])
            yield functional.cross_entropy(logits, targets, reduction="sum"), len(targets)

    descend(config, network, plan_epochs(utterances, config), losses, checkpoint)
    return network.export()


def _segments(
    session: SimulatedSession, noises: Sequence[Samples]
) -> Iterator[tuple[Samples, str]]:
    """Cut a session between utterances, into pieces that Whisper can take."""
    _, samples, ends = session.render(noises)
    start, texts = 0, []
    for utterance, end, following in zip(
        session.utterances, ends, [*ends[1:], np.inf], strict=True
    ):
        texts.append(utterance.text)
        if following - start > _USUAL_SEGMENT:
            if end - start <= _LONGEST_SEGMENT:
                yield samples[start:end], " ".join(texts)
            start, texts = end, []


def _merge_alike(frames: Tensor, sizes: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """`merging.merge_alike`, with a gradient."""
    opens = torch.ones(len(sizes), dtype=torch.long)
    opens[closest_pairs(frames.detach().numpy(), sizes.numpy(), count) + 1] = 0
    places, length = opens.cumsum(0) - 1, int(opens.sum())
    totals = sizes.new_zeros(length).index_add(0, places, sizes)
    sums = frames.new_zeros(length, frames.shape[1]).index_add(0, places, frames * sizes[:, None])
    return sums / totals[:, None], totals
