"""Low-rank adapters (Hu et al., "LoRA"): small trained changes to Whisper's weight matrices.

An adapter has two arrays for each kind of matrix that it changes, such as `fc1`. `fc1.down` is
(layers, rank, inputs), and `fc1.up` is (layers, outputs, rank). Their product is added to the
weights before those are quantised, so an adapter costs nothing in serving.
"""

from collections.abc import Mapping

import numpy as np

from earwise.base.cache import Arrays, fingerprint
from earwise.base.units import Floats
from earwise.whisper.checkpoint import Checkpoint

NO_ADAPTER: Arrays = {}


def with_adapter(weights: Mapping[str, Floats], adapter: Arrays) -> dict[str, Floats]:
    """Add the adapter to the weights of an encoder or a decoder."""
    changed = dict(weights)
    for kind in (name.removesuffix(".up") for name in adapter if name.endswith(".up")):
        ups, downs = (adapter[f"{kind}.{part}"].astype(np.float32) for part in ("up", "down"))
        for layer, (up, down) in enumerate(zip(ups, downs, strict=True)):
            name = f"layers.{layer}.{kind}.weight"
            changed[name] = weights[name] + up @ down
    return changed


def scaled(adapter: Arrays, scale: float) -> Arrays:
    return {name: part * scale if name.endswith(".up") else part for name, part in adapter.items()}


def proposer_id(checkpoint: Checkpoint, adapter: Arrays) -> str:
    """Names a checkpoint with a model's adapter. A speaker's adapter fits only these weights."""
    return fingerprint(checkpoint.size or checkpoint.key, cache_suffix(adapter))


def cache_suffix(adapter: Arrays) -> str:
    """For the name of a folder of converted weights."""
    parts = [part for name in sorted(adapter) for part in (name, adapter[name])]
    return f"-{fingerprint(*parts)}" if adapter else ""
