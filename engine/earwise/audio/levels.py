"""How loud each frame is."""

import numpy as np

from earwise.base.units import Floats, Samples


def frame_levels_db(samples: Samples, frames: int, frame_samples: int) -> Floats:
    """Frames past the end of the samples are digital silence, at -120 dB."""
    framed = np.resize(np.pad(samples, (0, frames * frame_samples)), (frames, frame_samples))
    return np.asarray(20 * np.log10(framed.std(axis=1) + 1e-6), np.float32)
