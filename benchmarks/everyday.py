"""Everyday speech beside faster-whisper: calls, numbers, drug names, and the cases of `cases.py`.

    python -m benchmarks.everyday SPEECH_FOLDER RESULTS_FOLDER [SYSTEM…] [--tuning]

Results are cached file by file, as in `accuracy.py`. Noises are counted by `noises.py`.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.cases import GAINS_DB, TELEVISION_GAINS_DB, Case, Cases
from benchmarks.faults import drops_second_voice, has_no_text, has_wrong_length, lacks_command
from benchmarks.runs import Runs
from benchmarks.sets import half, read_set, write_unclipped
from benchmarks.tables import print_head, print_row
from earwise.corpus.manifests import Utterance
from earwise.evaluation.scoring import Tally, count_errors, normalise, paired_interval, total

SIZES = {
    "digits": 120,
    "commands": 120,
    "replies": 120,
    "turns": 144,
    "codes": 200,
    "television": 60,
}

_EVERY = {"dev-calls": 1, "dev-numbers": 1, "dev-drugs": 4}
_PEER = "faster-whisper-base"

Texts = dict[str, list[str]]
"""For each kind or set, one system's text for each file."""


def main(
    speech: Path,
    results: Path,
    systems: Annotated[list[str] | None, typer.Argument()] = None,
    tuning: bool = False,
) -> None:
    results /= "tuning" if tuning else "untuned"
    series = Cases(speech, tuning=tuning)
    cases = {kind: list(islice(getattr(series, kind)(), size)) for kind, size in SIZES.items()}
    files = {name: half(read_set(speech, name), tuning=tuning)[::n] for name, n in _EVERY.items()}
    files |= {kind: _saved(results / "cases" / kind, own) for kind, own in cases.items()}
    texts: dict[str, Texts] = {}
    for system in systems or (_PEER, "default", "classic"):
        runs = Runs(results, system)
        texts[system] = {k: [o.text for o in runs.transcribe(k, us)] for k, us in files.items()}
    del files["television"]  # whose background has no text
    print_errors(files, texts)
    print_faults(cases, texts)


def print_errors(files: dict[str, list[Utterance]], texts: dict[str, Texts]) -> None:
    tallies: dict[str, list[list[Tally]]] = {
        system: [list(map(count_errors, (u.text for u in us), own[k])) for k, us in files.items()]
        for system, own in texts.items()
    }
    print_head("WER, %", files)
    print_row("words", (f"{total(kind).words:,}" for kind in next(iter(tallies.values()))))
    for system, own in tallies.items():
        print_row(system, (f"{total(kind).percent:.1f}" for kind in own))
        if system != _PEER and _PEER in tallies:
            intervals = map(paired_interval, tallies[_PEER], own)
            print_row("minus the peer", (f"{low:+.1f} to {high:+.1f}" for low, high in intervals))


def print_faults(cases: dict[str, list[Case]], texts: dict[str, Texts]) -> None:
    def count(
        title: str, kinds: Iterable[str], measure: Callable[[Case, str], int], part: slice
    ) -> None:
        places = [(kind, i) for kind in kinds for i in range(len(cases[kind]))[part]]
        sums = (sum(measure(cases[k][i], own[k][i]) for k, i in places) for own in texts.values())
        print_row(title, [str(len(places)), *map(str, sums)])

    print_head("Faults", ["cases", *texts])
    for place, rate in enumerate(("16 kHz", "8 kHz")):
        at_rate = slice(place, None, 2)
        count(f"A lone word at {rate} gives no text", ["digits", "commands"], has_no_text, at_rate)
        count(f"A reply at {rate} gives no text", ["replies"], has_no_text, at_rate)
    for place, gain in enumerate(GAINS_DB):
        at_gain = slice(place, None, len(GAINS_DB))
        count(f"A second voice at {gain} dB is dropped", ["turns"], drops_second_voice, at_gain)
    count("A code has the wrong length", ["codes"], has_wrong_length, slice(None))
    for place, gain in enumerate(TELEVISION_GAINS_DB):
        at_gain, title = slice(place, None, len(TELEVISION_GAINS_DB)), f"Television at {gain} dB"
        count(f"{title}: the command is lost", ["television"], lacks_command, at_gain)
        count(f"{title}: words beyond the command's", ["television"], _extra_words, at_gain)


def _extra_words(case: Case, text: str) -> int:
    return max(len(normalise(text).split()) - len(normalise(case.text).split()), 0)


def _saved(folder: Path, cases: Sequence[Case]) -> list[Utterance]:
    folder.mkdir(parents=True, exist_ok=True)
    files = [Utterance(folder / f"{i:03}.wav", "", case.text) for i, case in enumerate(cases)]
    for utterance, case in zip(files, cases, strict=True):
        write_unclipped(utterance.audio, case.samples)
    return files


if __name__ == "__main__":
    typer.run(main)
