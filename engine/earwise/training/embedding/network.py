"""The speaker embedding's network, in PyTorch."""

import math
from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from earwise.base.cache import Arrays
from earwise.base.units import Samples
from earwise.diarisation.filterbank import filterbank
from earwise.diarisation.layout import LAYERS, Convolution
from earwise.whisper.mel import MEL_BANDS


class _Layer(nn.Module):
    def __init__(self, inputs: int, shape: Convolution) -> None:
        super().__init__()
        self.shape, fan_in = shape, inputs * math.prod(shape.kernel)
        # Muon takes only matrices.
        self.matrix = nn.Parameter(torch.randn(shape.channels, fan_in) / math.sqrt(fan_in))
        self.norm = nn.BatchNorm2d(shape.channels)
        nn.init.constant_(self.norm.weight, 0.3 if shape.skips else 1)

    @property
    def kernel(self) -> Tensor:
        return self.matrix.view(self.shape.channels, *self.shape.kernel, -1).permute(0, 3, 1, 2)

    def forward(self, x: Tensor) -> Tensor:
        shape = self.shape
        x = functional.conv2d(
            x, self.kernel, None, shape.stride, shape.padding, (shape.dilation, 1)
        )
        normalised: Tensor = self.norm(x.contiguous(memory_format=torch.channels_last))
        return normalised


class Network(nn.Module):
    """An embedding is a weighted mean of frames, so that any stretch's costs only a sum."""

    def __init__(self, dimension: int) -> None:
        super().__init__()
        inputs = [1, *(shape.channels for shape in LAYERS)]
        self._layers = [_Layer(*pair) for pair in zip(inputs, LAYERS, strict=False)]
        self.layers = nn.ModuleList(self._layers)
        self.gates = nn.Linear(inputs[-1], 2)
        self.projection = nn.Linear(inputs[-1], dimension, bias=False)
        self.norm = nn.BatchNorm1d(dimension, affine=False)

    @property
    def matrices(self) -> list[Tensor]:
        return [*(layer.matrix for layer in self._layers[1:]), self.projection.weight]

    def forward(self, banks: Tensor) -> tuple[Tensor, Tensor]:
        """Return each crop's embedding, and the log odds that each of its frames is speech."""
        outputs = [banks[..., None].permute(0, 3, 1, 2)]
        with torch.autocast("cpu", enabled=torch.cpu._is_avx512_bf16_supported()):
            for layer in self._layers:
                x = layer(outputs[-1])
                outputs.append(
                    (x + outputs[-layer.shape.skips] if layer.shape.skips else x).relu_()
                )
        frames = outputs[-1].permute(0, 2, 3, 1).flatten(1, 2).float()
        speech, attention = self.gates(frames).unbind(2)
        weights = speech.detach().sigmoid() * attention.sigmoid()
        pooled = (weights[:, None] @ frames)[:, 0] / (weights.sum(1, keepdim=True) + 1e-6)
        return functional.normalize(self.norm(self.projection(pooled))), speech

    @torch.no_grad()
    def embed(self, sounds: Iterable[Samples], rows: int = 400) -> Tensor:
        """Each is cut or repeated to so many rows, as PyTorch keeps a plan for every shape."""
        banks = (np.resize(filterbank(sound), (1, rows, MEL_BANDS)) for sound in sounds)
        return torch.cat([self.forward(torch.from_numpy(bank))[0] for bank in banks])

    @torch.no_grad()
    def export(self, whitening: Tensor) -> Arrays:
        """With each normalisation, and the whitening, folded into the layer before it."""
        tensors = {}
        for index, layer in enumerate(self._layers):
            gain, shift = _as_affine(layer.norm)
            gain, shift = gain * layer.norm.weight, shift * layer.norm.weight + layer.norm.bias
            tensors[f"kernel_{index}"] = layer.kernel * gain[:, None, None, None]
            tensors[f"bias_{index}"] = shift
        gain, shift = _as_affine(self.norm)
        tensors["projection"] = self.projection.weight.T * gain @ whitening
        tensors["shift"] = shift @ whitening
        tensors["gates"], tensors["gate_biases"] = self.gates.weight.T, self.gates.bias
        return {name: tensor.detach().half().numpy() for name, tensor in tensors.items()}


def _as_affine(norm: nn.BatchNorm1d | nn.BatchNorm2d) -> tuple[Tensor, Tensor]:
    assert norm.running_var is not None
    assert norm.running_mean is not None
    gain = (norm.running_var + norm.eps).rsqrt()
    return gain, -norm.running_mean * gain


def margin_loss(cosines: Tensor, classes: Tensor, margin: float, scale: float) -> Tensor:
    """Additive angular margin softmax."""
    own = cosines.gather(1, classes[:, None]).clamp(-0.999, 0.999)
    logits = cosines.scatter(1, classes[:, None], (own.acos() + margin).cos())
    return functional.cross_entropy(scale * logits, classes)
