"""How often the speaker check rejects a profile's own speaker, and how often someone else.

    python -m benchmarks.speaker_check SPEECH_FOLDER [--model NAME] [--every N]

A rejected segment is still transcribed, but is left out of adaptation.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
import typer
from threadpoolctl import threadpool_limits

from benchmarks.sets import half, read_set
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.base.units import Floats, Samples
from earwise.corpus.manifests import Utterance, by_speaker
from earwise.evaluation.recognition import recognise
from earwise.finals.finalising import FinalHypothesis
from earwise.interface.options import StreamOptions
from earwise.learning.learner import Learner
from earwise.learning.speaker_check import median_pitch
from earwise.model.folder import load_model
from earwise.model.parts import Model
from earwise.profile.voice import NO_STATS
from earwise.search.alignment import Alignment
from earwise.training.augmentation import colour, narrow_band, reverberate

_SETS = ("dev-clean", "dev-other", "dev-accent")
_ENROLMENT_FILES, _TRIAL_FILES = 12, 4
_CLEAR_SEMITONES = 6

Trial = tuple[float | None, Floats, Alignment]


class Speaker(NamedTuple):
    learner: Learner
    own: list[Trial]
    by_telephone: list[Trial]
    in_a_room: list[Trial]

    def semitones_from(self, other: "Speaker") -> float:
        mine, theirs = (median(speaker.learner.stats.pitches) for speaker in (self, other))
        return float(abs(12 * np.log2(mine / theirs)))


def main(speech: Path, model: str = "default", every: int = 1) -> None:
    """With `every`, a sample of the speakers takes part."""
    loaded, sets = load_model(model), [read_set(speech, name) for name in _SETS]
    untuned = (file for files in sets for file in half(files, tuning=False))
    with threadpool_limits(1):
        speakers = [enrol(loaded, files) for files in list(by_speaker(untuned).values())[::every]]
    pairs = [(one, other) for one in speakers for other in speakers if one is not other]
    apart = [(one, other) for one, other in pairs if one.semitones_from(other) > _CLEAR_SEMITONES]
    cases = {
        "the speaker": [(one, one.own) for one in speakers],
        "the speaker, at 8 kHz": [(one, one.by_telephone) for one in speakers],
        "the speaker, with echo and colouring": [(one, one.in_a_room) for one in speakers],
        "anyone else": [(one, other.own) for one, other in pairs],
        "someone half an octave away or more": [(one, other.own) for one, other in apart],
    }
    print_head(f"{len(speakers)} profiles", ["segments", "rejected, %"])
    for title, pairings in cases.items():
        rejected = [
            one.learner.is_other_speaker(*trial) for one, some in pairings for trial in some
        ]
        print_row(title, [f"{len(rejected):,}", f"{100 * fmean(rejected):.1f}"])


def enrol(model: Model, files: Sequence[Utterance]) -> Speaker:
    audio = [read_file(file.audio) for file in files[: _ENROLMENT_FILES + _TRIAL_FILES]]
    stats, rng = NO_STATS, np.random.default_rng(0)
    for samples in audio[:_ENROLMENT_FILES]:
        finals = recognise(model, samples, StreamOptions(passes=1), stats)
        stats = stats.after(final.delta for final in finals)
    tried = audio[_ENROLMENT_FILES:]
    rooms = [colour(reverberate(samples, rng), rng) for samples in tried]
    versions = (tried, [narrow_band(samples) for samples in tried], rooms)
    return Speaker(Learner(model, stats), *(list(trials(model, some)) for some in versions))


def trials(model: Model, audio: Sequence[Samples]) -> Iterator[Trial]:
    hypotheses: list[FinalHypothesis] = []
    for samples in audio:
        scaled = (samples / max(np.abs(samples).max(), 1)).astype(np.float32)
        recognise(model, scaled, StreamOptions(adapt=False, passes=1), observer=hypotheses.append)
    for hypothesis in hypotheses:
        if (alignment := hypothesis.alignment) is not None:
            first_pass = hypothesis.first_pass
            yield median_pitch(model, first_pass.samples, alignment), first_pass.frames, alignment


if __name__ == "__main__":
    typer.run(main)
