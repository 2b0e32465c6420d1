"""Whisper's encoder on a whole segment, without the cost of its padding.

Whisper expects 30 s. Padding a segment to that costs several times more than the speech does, and
less padding makes it loop. But what the encoder makes of the padding hardly depends on the speech.
So it is encoded once, behind half a second of other speech, and every segment attends to that. Only
every twentieth position is kept, and attention counts that frame for all twenty. Averaging the
padding, or keeping less of it, takes the output further from plain Whisper's.

The first pass's encoder layers are not reused, as their causal output is too far from Whisper's.
"""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from earwise.audio.containers import read_file
from earwise.audio.spectrum import HOP_SAMPLES
from earwise.base.cache import Arrays
from earwise.base.steps import Steps
from earwise.base.units import Floats, to_samples
from earwise.proposer.merging import merge_alike
from earwise.whisper import CACHED, PRIMER
from earwise.whisper.mel import MEL_OVERLAP, floor_of, log_mel
from earwise.whisper.runtime import open_session

_POSITIONS = 1500
_FRAME_SAMPLES = to_samples(0.02)
_OWN_PADDING_FRAMES = 16  # at least; those just behind the speech do depend on it
_STRIDE, _FIRST_KEPT = 20, 15  # this offset comes closest to the full padding
_OTHER_SPEECH = slice(to_samples(0.1), to_samples(0.5))


class SegmentEncoder:
    """Keys and values are (heads, frames, 64), and go by the name of their port and layer."""

    def __init__(self, folder: Path) -> None:
        stages = sorted(folder.glob("encoder-*.onnx"), key=lambda path: (len(path.name), path))
        *self._layers, self._last = map(open_session, stages)
        self._ports = {
            port.name: port.shape for port in self._layers[0].get_inputs() if "rank" in port.shape
        }

    def adapter_shapes(self, rank: int) -> dict[str, tuple[int, ...]]:
        return {
            name: (len(self._layers), *(rank if size == "rank" else size for size in shape))
            for name, shape in self._ports.items()
        }

    def encode(
        self, mel: Floats, padding: Arrays, merged_shares: Sequence[float], adapter: Arrays
    ) -> Steps[dict[str, Floats]]:
        frames = (len(mel) - MEL_OVERLAP) // 2
        behind, padding_bias = shared_padding(frames, padding)
        inputs, sizes = {"mel": mel, "positions": np.arange(frames)}, np.ones(frames, np.float32)
        for layer, session in enumerate(self._layers):
            inputs |= {part: behind[f"{part}_{layer}"] for part in CACHED}
            inputs["bias"] = np.append(padding_bias, np.log(sizes))
            (hidden,) = session.run(["output"], inputs | self._layer_of(adapter, layer))
            if layer < len(merged_shares) and merged_shares[layer]:
                hidden, sizes = merge_alike(hidden, sizes, int(merged_shares[layer] * len(sizes)))
            inputs = {"hidden": hidden}
            yield
        return dict(self._for_decoder(hidden, behind), bias=np.append(padding_bias, np.log(sizes)))

    def sample_padding(self, mel_bands: int) -> Arrays:
        mel = log_mel(read_file(PRIMER)[_OTHER_SPEECH], 2 * _POSITIONS + MEL_OVERLAP, mel_bands)
        inputs, found = {"mel": mel, "positions": np.arange(_POSITIONS)}, {}
        heads, _, size = self._last.get_outputs()[0].shape
        no_padding = np.zeros((heads, 0, size), np.float32)
        for layer, session in enumerate(self._layers):
            inputs |= {
                **dict.fromkeys(CACHED, no_padding),
                **self._layer_of({}, layer),
                "bias": np.zeros(_POSITIONS, np.float32),
            }
            hidden, found[f"keys_{layer}"], found[f"values_{layer}"] = session.run(None, inputs)
            inputs = {"hidden": hidden}
        found |= self._for_decoder(hidden, defaultdict(lambda: no_padding))
        return {name: array[:, _FIRST_KEPT::_STRIDE] for name, array in found.items()}

    def _layer_of(self, adapter: Arrays, layer: int) -> dict[str, NDArray[Any]]:
        adapter = adapter or {name: np.zeros(s) for name, s in self.adapter_shapes(0).items()}
        return {name: array[layer].astype(np.float32) for name, array in adapter.items()}

    def _for_decoder(self, hidden: Floats, padding: Arrays) -> dict[str, Floats]:
        names = [port.name for port in self._last.get_outputs()]
        inputs = {"hidden": hidden, **{f"padding_{name}": padding[name] for name in names}}
        return dict(zip(names, self._last.run(None, inputs), strict=True))


def mel_rows(samples: int) -> int:
    """How many rows of spectrum the encoder takes for a segment, with the segment's own padding."""
    frames = samples // _FRAME_SAMPLES + _OWN_PADDING_FRAMES
    return 2 * min(frames + -frames % _STRIDE, _POSITIONS) + MEL_OVERLAP


def shared_padding(frames: int, padding: Arrays) -> tuple[Arrays, Floats]:
    """Return the padding that lies behind so many frames, and its attention bias."""
    behind = {name: array[:, frames // _STRIDE :] for name, array in padding.items()}
    return behind, np.full((_POSITIONS - frames) // _STRIDE, np.log(_STRIDE), np.float32)


def padded(mel: Floats) -> Floats:
    """Give a segment's spectrum the digital silence that `log_mel` would put behind it."""
    rows = mel_rows((len(mel) - 1) * HOP_SAMPLES)
    return np.pad(mel[:rows], ((0, max(rows - len(mel), 0)), (0, 0)), constant_values=floor_of(mel))
