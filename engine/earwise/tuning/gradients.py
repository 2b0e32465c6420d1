"""The proposer's loss on one example, and its gradient with respect to a speaker's adapter.

The forward pass is the served one: in int8, behind the shared padding, and with frames merged.
Each block records its pullback, and the backward pass runs those in reverse.
"""

from collections.abc import Callable, Sequence

import numpy as np

from earwise.base.cache import Arrays
from earwise.base.steps import Steps
from earwise.base.units import Floats
from earwise.proposer.encoder import shared_padding
from earwise.proposer.network import Whisper
from earwise.proposer.vocabulary import END
from earwise.tuning import operations
from earwise.tuning.operations import Pullback
from earwise.tuning.weights import FixedWeights
from earwise.whisper import CACHED
from earwise.whisper.mel import MEL_OVERLAP

_BlockPullback = Callable[[Floats], Steps[Floats]]
_NEGLIGIBLE = 1e-5  # as a token's probability
_TOKENS_PER_STEP = 4096


class Backpropagation:
    """Good for one example: call `forward`, and then `backward`."""

    def __init__(
        self,
        network: Whisper,
        merged_shares: Sequence[float],
        weights: FixedWeights,
        adapter: Arrays,
    ) -> None:
        self._network, self._merged_shares = network, merged_shares
        self._weights, self._adapter = weights, adapter
        self._gradient = {name: np.zeros_like(array) for name, array in adapter.items()}
        self._encoder_tape: list[_BlockPullback] = []
        self._decoder_tape: list[_BlockPullback] = []

    def forward(self, mel: Floats, prompt: list[int], tokens: list[int]) -> Steps[Floats]:
        """Return the loss of each token and of the end. `mel` is as the encoder takes it."""
        self._padding, self._bias = shared_padding(
            (len(mel) - MEL_OVERLAP) // 2, self._network.padding
        )
        self._audio, sizes = yield from self._encode(mel)
        hidden = yield from self._decode(prompt + tokens, sizes)
        self._unscored, self._targets = len(prompt) - 1, [*tokens, END]
        logits = self._weights.forward("output", hidden[self._unscored :])
        yield
        losses, self._of_logits = operations.cross_entropy(logits, self._targets)
        yield
        return losses

    def backward(self, loss_weights: Floats) -> Steps[dict[str, Floats]]:
        """Return the gradient of the weighted sum of the losses."""
        # In int8 the many small probabilities would round to zero, so the likely tokens get floats.
        likely = np.flatnonzero(np.abs(self._of_logits).max(axis=0) > _NEGLIGIBLE)
        of_logits, rows = self._of_logits[:, likely], self._weights.arrays["output.rows"]
        gradient = np.zeros((len(of_logits), rows.shape[1]), np.float32)
        for first in range(0, len(likely), _TOKENS_PER_STEP):
            yield
            some = slice(first, first + _TOKENS_PER_STEP)
            gradient += of_logits[:, some] @ rows[likely[some]].astype(np.float32)
        # All rows share a large component, which cancels only if each gradient sums to zero.
        gradient -= of_logits.sum(axis=1, keepdims=True) * rows[self._targets]
        gradient *= loss_weights[:, None]
        self._of_audio = np.zeros_like(self._audio)
        yield from _run_back(self._decoder_tape, np.pad(gradient, ((self._unscored, 0), (0, 0))))
        yield from _run_back(self._encoder_tape, self._of_audio)
        return self._gradient

    def _encode(self, mel: Floats) -> Steps[tuple[Floats, Floats]]:
        arrays, tape = self._weights.arrays, self._encoder_tape
        hidden, _ = operations.gelu(_spliced(mel, 1) @ arrays["conv1"] + arrays["conv1.bias"])
        yield
        hidden, _ = operations.gelu(self._weights.forward("conv2", _spliced(hidden, 2)))
        hidden += arrays["positions"][: len(hidden)]
        sizes = np.ones(len(hidden), np.float32)
        for layer in range(self._depth("encoder")):
            bias = np.append(self._bias, np.log(sizes))
            hidden = yield from self._self_attention(tape, hidden, "encoder", layer, bias)
            hidden = yield from self._feed_forward(tape, hidden, "encoder", layer)
            if layer < len(self._merged_shares) and (share := self._merged_shares[layer]):
                count = int(share * len(sizes))
                hidden, sizes, unmerge = operations.merge_alike(hidden, sizes, count)
                tape.append(_in_one_step(unmerge))
        audio, back = self._normalise(hidden, "encoder.layer_norm")
        tape.append(_in_one_step(back))
        return audio, sizes

    def _decode(self, tokens: list[int], sizes: Floats) -> Steps[Floats]:
        hidden, tape = self._network.embed(tokens, list(range(len(tokens)))), self._decoder_tape
        causal = np.triu(np.full((len(tokens),) * 2, -np.inf, np.float32), 1)
        bias = np.append(self._bias, np.log(sizes))
        for layer in range(self._depth("decoder")):
            hidden = yield from self._self_attention(tape, hidden, "decoder", layer, causal)
            hidden = yield from self._cross_attention(hidden, layer, bias)
            hidden = yield from self._feed_forward(tape, hidden, "decoder", layer)
        hidden, back = self._normalise(hidden, "decoder.layer_norm")
        tape.append(_in_one_step(back))
        return hidden

    def _self_attention(
        self, tape: list[_BlockPullback], hidden: Floats, part: str, layer: int, bias: Floats
    ) -> Steps[Floats]:
        rows, from_rows = self._normalise(hidden, f"{part}.layers.{layer}.self_attn_layer_norm")
        projected, from_projected = self._map(rows, part, layer, "self_attn.qkv")
        queries, keys, values = np.hsplit(projected, 3)
        if part == "encoder":
            keys, values = self._behind_padding(keys, values, "", layer)
        mixed, from_mixed = yield from operations.attend(queries, keys, values, bias)
        change, from_change = self._map(mixed, part, layer, "self_attn.out")

        def pullback(gradient: Floats) -> Steps[Floats]:
            parts = yield from from_mixed(from_change(gradient))
            of_projected = np.hstack([own[-len(gradient) :] for own in parts])
            return gradient + from_rows(from_projected(of_projected))

        tape.append(pullback)
        yield
        return hidden + change

    def _cross_attention(self, hidden: Floats, layer: int, bias: Floats) -> Steps[Floats]:
        rows, from_rows = self._normalise(hidden, f"decoder.layers.{layer}.encoder_attn_layer_norm")
        queries, from_queries = self._map(rows, "decoder", layer, "encoder_attn.q")
        projected, from_projected = self._map(self._audio, "decoder", layer, "encoder_attn.kv")
        keys, values = np.hsplit(projected, 2)
        keys, values = self._behind_padding(keys, values, "audio_", layer)
        mixed, from_mixed = yield from operations.attend(queries, keys, values, bias)
        change, from_change = self._map(mixed, "decoder", layer, "encoder_attn.out")

        def pullback(gradient: Floats) -> Steps[Floats]:
            of_queries, *parts = yield from from_mixed(from_change(gradient))
            self._of_audio += from_projected(np.hstack([own[-len(self._audio) :] for own in parts]))
            return gradient + from_rows(from_queries(of_queries))

        self._decoder_tape.append(pullback)
        yield
        return hidden + change

    def _feed_forward(
        self, tape: list[_BlockPullback], hidden: Floats, part: str, layer: int
    ) -> Steps[Floats]:
        rows, from_rows = self._normalise(hidden, f"{part}.layers.{layer}.final_layer_norm")
        wide, from_wide = self._map(rows, part, layer, "fc1")
        active, from_active = operations.gelu(wide)
        change, from_change = self._map(active, part, layer, "fc2")
        tape.append(_in_one_step(lambda g: g + from_rows(from_wide(from_active(from_change(g))))))
        yield
        return hidden + change

    def _map(self, rows: Floats, part: str, layer: int, kind: str) -> tuple[Floats, Pullback]:
        """A fixed affine map, and in the encoder the adapter's addition to it."""
        name = f"{part}.layers.{layer}.{kind}"
        mapped = self._weights.forward(name, rows)
        if part != "encoder":
            return mapped, lambda gradient: self._weights.backward(name, gradient)
        down, up = self._adapter[f"{kind}.down"][layer], self._adapter[f"{kind}.up"][layer]
        low = rows @ down
        mapped += low @ up

        def pullback(gradient: Floats) -> Floats:
            of_low = gradient @ up.T
            self._gradient[f"{kind}.up"][layer] = low.T @ gradient
            self._gradient[f"{kind}.down"][layer] = rows.T @ of_low
            of_rows = self._weights.backward(name, gradient)
            of_rows += of_low @ down.T
            return of_rows

        return mapped, pullback

    def _normalise(self, rows: Floats, name: str) -> tuple[Floats, Pullback]:
        arrays = self._weights.arrays
        return operations.layer_norm(rows, arrays[f"{name}.weight"], arrays[f"{name}.bias"])

    def _behind_padding(self, keys: Floats, values: Floats, port: str, layer: int) -> list[Floats]:
        return [
            np.vstack([np.hstack(list(self._padding[f"{port}{kind}_{layer}"])), own])
            for kind, own in zip(CACHED, (keys, values), strict=True)
        ]

    def _depth(self, part: str) -> int:
        return sum(n.startswith(part) and n.endswith("fc1") for n in self._weights.arrays)


def _run_back(tape: list[_BlockPullback], gradient: Floats) -> Steps[None]:
    while tape:
        gradient = yield from tape.pop()(gradient)
        yield


def _in_one_step(pullback: Pullback) -> _BlockPullback:
    def steps(gradient: Floats) -> Steps[Floats]:
        yield from ()
        return pullback(gradient)

    return steps


def _spliced(frames: Floats, stride: int) -> Floats:
    return np.hstack([frames[:-2:stride], frames[1:-1:stride], frames[2::stride]])
