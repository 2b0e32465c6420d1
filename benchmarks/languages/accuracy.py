"""WER, CPU time, confidences and the language that is found, beside faster-whisper.

python -m benchmarks.languages.accuracy SPEECH RESULTS [MODEL PEER] [--every N] [--tuning]
"""

import time
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Annotated

import typer
from threadpoolctl import threadpool_limits

from benchmarks.languages.systems import (
    LANGUAGES,
    Output,
    count_errors,
    normalise,
    read_half,
    run,
    warm_model,
)
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.base.units import Samples, Seconds, to_samples
from earwise.corpus.manifests import Utterance
from earwise.evaluation.scoring import area_under_roc, mark_words, paired_interval, total
from earwise.interface.options import StreamOptions
from earwise.online.decoder import OnlineDecoder
from earwise.whisper.languages import AUTO


def main(
    speech: Path,
    results: Path,
    model: Annotated[str, typer.Argument()] = "default",
    peer: Annotated[str, typer.Argument()] = "faster-whisper-base",
    every: int = 1,
    tuning: bool = False,
) -> None:
    utterances = read_half(speech, tuning=tuning)[::every]
    audio = [read_file(utterance.audio) for utterance in utterances]
    told = [(samples, u.speaker) for samples, u in zip(audio, utterances, strict=True)]
    given = {name: run(results, name, told) for name in (peer, model)}
    print_errors(utterances, given)
    found = {name: run(results, name, [(samples, AUTO) for samples in audio]) for name in given}

    columns = ["CPU s", "ratio", "auto: CPU s", "ratio", "language found, %", "WER, %"]
    print_head(f"{len(utterances)} files", columns)
    for name in given:
        cells = []
        for outputs in (given, found):
            own, other = (sum(output.cpu for output in outputs[n]) for n in (name, peer))
            cells += [f"{own:.0f}", f"{own / other:.2f}"]
        pairs = list(zip(utterances, found[name], strict=True))
        right = fmean(set(output.languages) == {u.speaker} for u, output in pairs)
        errors = total(count_errors(u.text, output.text) for u, output in pairs)
        print_row(name, [*cells, f"{100 * right:.1f}", f"{errors.percent:.1f}"])

    pairs = list(zip(utterances, given[model], strict=True))
    scores = [confidence for _, output in pairs for _, confidence in output.words]
    marks = [m for u, o in pairs for m in mark_words(u.text, [w for w, _ in o.words], normalise)]
    print_head("Confidence", ["area under ROC", "mean", "share correct"])
    print_row(
        model, [f"{x:.3f}" for x in (area_under_roc(scores, marks), fmean(scores), fmean(marks))]
    )
    sample = told[::4]
    ratio = live_cpu(model, sample) / sum(output.cpu for output in given[peer][::4])
    print(f"\nWith partials, {len(sample)} files took {ratio:.2f} of the peer's CPU time.")


def live_cpu(model: str, inputs: Sequence[tuple[Samples, str]]) -> Seconds:
    loaded, start, size = warm_model(model), time.process_time(), to_samples(0.1)
    with threadpool_limits(1):
        for samples, language in inputs:
            decoder = OnlineDecoder(loaded, StreamOptions(adapt=False, language=language))
            for first in range(0, len(samples), size):
                decoder.feed(samples[first : first + size])
            decoder.flush()
    return time.process_time() - start


def print_errors(utterances: Sequence[Utterance], outputs: dict[str, list[Output]]) -> None:
    """The peer comes first."""
    groups = [[i for i, u in enumerate(utterances) if u.speaker == code] for code in LANGUAGES]
    groups.append(list(range(len(utterances))))
    peer, own = (
        [[count_errors(utterances[i].text, some[i].text) for i in group] for group in groups]
        for some in outputs.values()
    )
    print_head("WER, %", [*LANGUAGES, "all"])
    print_row("words", [f"{total(tallies).words:,}" for tallies in own])
    for name, by_group in zip(outputs, (peer, own), strict=True):
        print_row(name, [f"{total(tallies).percent:.1f}" for tallies in by_group])
    print_row("difference", [f"{a:+.1f} to {b:+.1f}" for a, b in map(paired_interval, peer, own)])


if __name__ == "__main__":
    typer.run(main)
