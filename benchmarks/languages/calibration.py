"""Fits the weights of the confidences on the tuning half, and checks the word times on English.

    python -m benchmarks.languages.calibration SPEECH

Only English has a reference for times: the HMMs' alignment of the words that both passes found.
"""

from difflib import SequenceMatcher
from pathlib import Path

import numpy as np
import typer
from threadpoolctl import threadpool_limits

from benchmarks.languages.systems import finals_of, normalise, read_half, warm_model
from benchmarks.sets import half, read_set
from earwise.audio.containers import read_file
from earwise.base.steps import finish
from earwise.base.units import Samples
from earwise.evaluation.scoring import mark_words
from earwise.finals.confidence import fit_calibration
from earwise.finals.finalising import FinalHypothesis
from earwise.finals.multilingual.stretches import Stretch
from earwise.finals.multilingual.transcriber import Transcriber
from earwise.finals.multilingual.words import TimedWord, word_features
from earwise.interface.options import StreamOptions
from earwise.model.parts import Model
from earwise.online.decoder import OnlineDecoder
from earwise_common.results import Segment


def main(speech: Path) -> None:
    threadpool_limits(1)
    model, features, marks = warm_model("default"), [], []
    for utterance in read_half(speech, tuning=True):
        if found := both_passes(model, read_file(utterance.audio), utterance.speaker):
            features.append(word_features(found[1]))
            marks += mark_words(utterance.text, [word.text for word in found[1]], normalise)
    joined = {name: np.concatenate([some[name] for some in features]) for name in features[0]}
    print({name: round(weight, 2) for name, weight in fit_calibration(joined, marks).items()})

    offsets = []
    for utterance in half(read_set(speech, "dev-clean"), tuning=False)[4::8]:
        if found := both_passes(model, read_file(utterance.audio), "en"):
            aligned, warped = found[0].words, found[1]
            texts = [normalise(w.word) for w in aligned], [normalise(w.text) for w in warped]
            for i, j, size in SequenceMatcher(None, *texts).get_matching_blocks():
                pairs = zip(aligned[i : i + size], warped[j : j + size], strict=True)
                offsets += [(0.02 * b.start - a.start, 0.02 * b.end - a.end) for a, b in pairs]
    print(f"{len(offsets)} words' starts and ends; median offset", np.median(offsets, axis=0))
    print("median distance", np.median(np.abs(offsets), axis=0))
    print("share within 0.2 s", np.mean(np.abs(offsets) <= 0.2, axis=0))


def both_passes(
    model: Model, samples: Samples, language: str
) -> tuple[Segment, list[TimedWord]] | None:
    """The first pass's final, and Whisper's words for the whole file by the multilingual route."""
    assert model.proposer
    network = model.proposer.multilingual.load().for_language(language)
    seen: list[FinalHypothesis] = []
    options = StreamOptions(adapt=False, passes=1, endpoint_ms=20_000)
    finals = finals_of(OnlineDecoder(model, options, observer=seen.append), samples)
    if len(finals) != 1:
        return None
    stretch = Stretch.of(seen[0].first_pass, model.front_end.frame_samples)
    audio = finish(network.encode(stretch.samples))
    words = list(finish(Transcriber(network).transcribe(stretch, audio)).words)
    return (finals[0].segment, words) if words else None


if __name__ == "__main__":
    typer.run(main)
