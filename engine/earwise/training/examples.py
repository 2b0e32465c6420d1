"""Training examples: the features of simulated sessions, extracted once and memory-mapped."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from earwise.base.cache import Arrays, arrays_built_once
from earwise.base.units import Floats, Ints, Samples
from earwise.base.workers import Workers
from earwise.training.simulation import RenderedSession, SimulatedSession

_SESSIONS_PER_SHARD = 32


@dataclass(frozen=True)
class Example:
    """One session. Utterance `i` has the transcript `texts[i]` and ends at frame `ends[i]`."""

    frames: NDArray[Any]
    texts: tuple[str, ...]
    ends: Ints


def extract_examples(
    folder: Path,
    sessions: Sequence[SimulatedSession],
    noises: Sequence[Samples],
    features: Callable[[RenderedSession], Floats],
    frame_samples: int,
    workers: Workers,
) -> list[Example]:
    """Run `features` over the sessions. Shards that `folder` already holds are reused."""

    def compute(shard: Sequence[SimulatedSession]) -> Arrays:
        recordings = [session.render(noises) for session in shard]
        frames = [features(recording).astype(np.float16) for recording in recordings]
        ends = np.concatenate([recording.ends for recording in recordings]) // frame_samples
        return {"frames": np.concatenate(frames), "ends": ends.astype(np.int32)}

    def load(first: int) -> list[Example]:
        shard = sessions[first : first + _SESSIONS_PER_SHARD]
        arrays = arrays_built_once(folder / f"{first}+{len(shard)}", lambda: compute(shard))
        frames, ends = arrays["frames"], arrays["ends"]
        examples = []
        for session in shard:
            texts = tuple(utterance.text for utterance in session.utterances)
            length = ends[len(texts) - 1]
            examples.append(Example(frames[:length], texts, ends[: len(texts)]))
            frames, ends = frames[length:], ends[len(texts) :]
        return examples

    shards = workers.map(load, range(0, len(sessions), _SESSIONS_PER_SHARD), "features")
    return [example for shard in shards for example in shard]
