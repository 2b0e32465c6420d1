"""What a profile gains on a speaker's later files, with and without tuning, and at what cost.

python -m benchmarks.tuning SPEECH_FOLDER RESULTS_FOLDER [--teacher NAME] [--plot FILE]
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from operator import call, methodcaller
from pathlib import Path
from typing import Any, get_args

import numpy as np
import typer
from threadpoolctl import threadpool_limits

from benchmarks.tables import print_head, print_row
from benchmarks.tuned_speakers import LEARNT_SHARE, Labels, Lesson, Speaker, untuned_speakers
from earwise.base.units import Ints

HARD_SETS, EASY_SETS = ("dev-noise", "dev-other", "dev-accent"), ("dev-clean", "dev-long")
LESSONS = tuple(map(Lesson, get_args(Labels)))
TRUE_TEXT, TEACHER, NEITHER = LESSONS
CURVE = tuple(Lesson("true text", LEARNT_SHARE * part) for part in (0.25, 0.5, 1))
WORDS, FIRST_PASS, FINAL = range(3)
_RESAMPLINGS = 2000

BySet = Mapping[str, list[Ints]]
"""For each speaker of each set, what `Speaker.errors` returns."""


class Study:
    def __init__(
        self, speakers: Mapping[str, Sequence[Speaker]], pool: ProcessPoolExecutor
    ) -> None:
        self.speakers, self._pool = speakers, pool

    def each(
        self, work: Callable[[Speaker], Callable[[Speaker], Any]], sets: Sequence[str] = HARD_SETS
    ) -> dict[str, list[Any]]:
        """Run the work that is named for each speaker."""
        futures = {
            name: [self._pool.submit(call, work(s), s) for s in self.speakers[name]]
            for name in sets
        }
        return {name: [future.result() for future in own] for name, own in futures.items()}

    def errors(self, *arguments: Any, sets: Sequence[str] = HARD_SETS) -> BySet:
        return _arrays(self.each(lambda _: methodcaller("errors", *arguments), sets))

    def reports(self, lesson: Lesson) -> list[dict[str, Any]]:
        return [s.study(lesson) for name in HARD_SETS for s in self.speakers[name]]

    def noises_with_words(self, lesson: Lesson, noises: Sequence[Path]) -> list[int]:
        work = methodcaller("noises_with_words", lesson, noises)
        return self.each(lambda _: work, ["dev-noise"])["dev-noise"]

    def control(self) -> BySet:
        """Each speaker keeps their profile, but gets the next adapter that their set has."""

        def work(speaker: Speaker) -> Callable[[Speaker], Any]:
            peers = next(own for own in self.speakers.values() if speaker in own)
            place = peers.index(speaker)
            others = (
                s for s in [*peers[place + 1 :], *peers[:place]] if s.study(TRUE_TEXT)["kept"]
            )
            return methodcaller("errors", TRUE_TEXT, next(others, None))

        return _arrays(self.each(work))


def main(
    speech: Path, results: Path, teacher: str = "openai/whisper-small.en", plot: Path | None = None
) -> None:
    speakers = {n: untuned_speakers(speech, results, n, teacher) for n in HARD_SETS + EASY_SETS}
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        study = Study(speakers, pool)
        print_gains(study)
        print_costs(study)
        if plot:
            draw(plot, study)
        print_short_sounds(study, sorted((speech / "noise-dev").iterdir()))
        print_harm(study)


def print_gains(study: Study) -> None:
    cold = study.errors(None)

    def row(title: str, errors: BySet, stage: int = FINAL) -> None:
        rates = (f"{_percent(own, stage):.1f}" for own in errors.values())
        print_row(title, [*rates, "" if errors is cold else _fall(cold, errors, stage)])

    print_head("WER, %", [*HARD_SETS, "mean fall, %"])
    row("finals, cold", cold)
    for lesson in LESSONS:
        if lesson.labels != "teacher":
            row(f"finals, {lesson.labels}, without the adapter", study.errors(lesson, None))
        row(f"finals, {lesson.labels}", study.errors(lesson))
    row("finals, true text, another speaker's adapter", study.control())
    row("finals of `accurate`, cold", study.errors(None, None, "accurate"))
    row("first pass, cold", cold, FIRST_PASS)
    for lesson in (TRUE_TEXT, NEITHER):
        row(f"first pass, {lesson.labels}", study.errors(lesson), FIRST_PASS)


def print_costs(study: Study) -> None:
    print_head("Labels", ["adapters kept", "CPU s per second", "the most", "files refused"])
    for lesson in LESSONS:
        reports = study.reports(lesson)
        kept, cpu, seconds, refused, files = (
            np.array([report[key] for report in reports])
            for key in ("kept", "cpu_seconds", "seconds", "refused", "files")
        )
        costs = (f"{cost:.2f}" for cost in (cpu.sum() / seconds.sum(), (cpu / seconds).max()))
        counts = f"{kept.sum()} of {len(kept)}", f"{refused.sum()} of {files.sum()}"
        print_row(lesson.labels, [counts[0], *costs, counts[1]])


def print_short_sounds(study: Study, noises: Sequence[Path]) -> None:
    print_head("Short sounds", ["cold", "true text"])
    found = study.each(lambda _: methodcaller("lone_words", TRUE_TEXT))
    rows = np.array([row for own in found.values() for speaker in own for row in speaker])
    for title, counts in zip(("wrong", "lost"), rows.sum(axis=0).reshape(2, 2).T, strict=True):
        print_row(f"of {len(rows)} lone words, {title}", map(str, counts))
    print_head(f"Of {len(noises)} noises, with a word", ["for each speaker of dev-noise"])
    for lesson in (TRUE_TEXT, NEITHER):
        counts = study.noises_with_words(lesson, noises)
        print_row(lesson.labels, [", ".join(map(str, counts))])


def print_harm(study: Study) -> None:
    print_head(
        "Labels", [*EASY_SETS, "speakers whose finals are worse by over 2 points and 4 words"]
    )
    every = HARD_SETS + EASY_SETS
    cold = study.errors(None, sets=every)
    print_row("cold", [*(f"{_percent(cold[name], FINAL):.1f}" for name in EASY_SETS), ""])
    # The teacher is left out on the easy sets to save time.
    for lesson, sets in ((TRUE_TEXT, every), (NEITHER, every), (TEACHER, HARD_SETS)):
        errors, harmed = study.errors(lesson, sets=sets), []
        for name in sets:
            for speaker, old, new in zip(
                study.speakers[name], cold[name], errors[name], strict=True
            ):
                more, words = (new - old)[:, FINAL].sum(), old[:, WORDS].sum()
                if more > max(4, 0.02 * words):
                    harmed.append(f"{speaker.name} (+{more} of {words})")
        rates = (f"{_percent(errors[n], FINAL):.1f}" if n in sets else "" for n in EASY_SETS)
        print_row(lesson.labels, [*rates, ", ".join(harmed) or "none"])


def draw(path: Path, study: Study) -> None:
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    curve, accurate = [*map(study.errors, (None, *CURVE))], study.errors(None, None, "accurate")
    rcParams["svg.fonttype"] = "none"
    figure = Figure((9, 3), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(HARD_SETS)), HARD_SETS, strict=True):
        seconds = [[s.study(lesson)["seconds"] for s in study.speakers[name]] for lesson in CURVE]
        minutes, rates = (
            [0, *np.mean(seconds, axis=1) / 60],
            [_percent(e[name], FINAL) for e in curve],
        )
        axes.plot(minutes, rates, marker="o", label="default, with the true text")
        axes.axhline(_percent(accurate[name], FINAL), color="grey", label="accurate, unadapted")
        axes.set(title=name, xlabel="minutes of speech learnt", ylim=(0, 1.2 * max(rates)))
    figure.axes[0].set_ylabel("errors in finals, %")
    figure.axes[0].legend(loc="lower left")
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def _arrays(rows: Mapping[str, list[list[list[int]]]]) -> BySet:
    return {name: [np.array(speaker, np.int32) for speaker in own] for name, own in rows.items()}


def _percent(speakers: Sequence[Ints], stage: int) -> float:
    totals = np.concatenate(speakers).sum(axis=0)
    return float(100 * totals[stage] / totals[WORDS])


def _fall(cold: BySet, errors: BySet, stage: int) -> str:
    """The mean over the sets, with a 95% paired bootstrap over files."""
    rng, by_set = np.random.default_rng(0), []
    for name in HARD_SETS:
        old, new = (np.concatenate(own[name])[:, stage] for own in (cold, errors))
        draws = np.vstack(
            [np.arange(len(old)), rng.integers(len(old), size=(_RESAMPLINGS, len(old)))]
        )
        by_set.append(100 - 100 * new[draws].sum(axis=1) / old[draws].sum(axis=1))
    whole, *resampled = np.mean(by_set, axis=0)
    low, high = np.percentile(resampled, [2.5, 97.5])
    return f"{whole:.1f} ({low:.1f} to {high:.1f})"


if __name__ == "__main__":
    typer.run(main)
