"""Learns from the first files of a speaker, tunes, and scores the rest. Every result is cached."""

import contextlib
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from benchmarks import fingerprints
from benchmarks.sets import held_out, read_set
from earwise import Profile, Recogniser
from earwise.audio.containers import read_file
from earwise.base.cache import fingerprint
from earwise.base.errors import MismatchError
from earwise.base.units import Samples, to_samples, to_seconds
from earwise.corpus.manifests import Utterance, by_speaker
from earwise.evaluation.recognition import recognise
from earwise.evaluation.scoring import count_errors, mark_words
from earwise.finals.finalising import FinalHypothesis
from earwise.interface.options import StreamOptions
from earwise.model.folder import load_model
from earwise.profile.encoding import decode_export
from earwise.profile.parts import Parts
from earwise.profile.terms import Words
from earwise.profile.voice import Voice
from earwise.whisper.speaker_adapter import SpeakerAdapter
from earwise_common.results import Segment

Labels = Literal["true text", "teacher", "neither"]
LEARNT_SHARE = 0.6
_BACKGROUND = to_samples(0.25)

_model, _recogniser = cache(load_model), cache(Recogniser)


class Lesson(NamedTuple):
    labels: Labels
    share: float = LEARNT_SHARE
    """Of the speaker's files."""


@dataclass(frozen=True)
class Learnt:
    """Without arguments, a cold start."""

    voice: Voice = Voice()  # noqa: RUF009
    words: Words = Words()  # noqa: RUF009
    adapter: SpeakerAdapter | None = None

    def recognise(self, samples: Samples, model: str = "default") -> tuple[str, list[Segment]]:
        """Return the first pass's text and the finals. Nothing more is learnt."""
        found: list[FinalHypothesis] = []
        tuned, options = _model(model).for_speaker(self.adapter), StreamOptions(adapt=False)
        stats, terms = self.voice.total(), self.words.terms()
        finals = recognise(tuned, samples, options, stats, found.append, terms)
        return " ".join(h.first_pass.text for h in found), [final.segment for final in finals]


@dataclass(frozen=True)
class Speaker:
    name: str
    files: Sequence[Utterance]
    teacher: str
    results: Path

    @property
    def rest(self) -> Sequence[Utterance]:
        return self.files[round(LEARNT_SHARE * len(self.files)) :]

    def study(self, lesson: Lesson) -> dict[str, Any]:
        """Return the tuning's report, with the seconds of speech and the refused enrolments."""

        def learn() -> dict[str, Any]:
            teacher = self.teacher if lesson.labels == "teacher" else None
            recogniser, profile, refused = _recogniser(teacher=teacher), Profile(), 0
            files = self.files[: round(lesson.share * len(self.files))]
            for file in files:
                if lesson.labels != "true text":
                    recogniser.transcribe(file.audio, profile)
                    continue
                refused += 1
                with contextlib.suppress(MismatchError):
                    recogniser.enrol(profile, file.audio, file.text)
                    refused -= 1
            report = recogniser.tune(profile)
            profile.save(self._path(lesson).with_suffix(".profile"))
            seconds = to_seconds(sum(len(read_file(file.audio)) for file in files))
            return {**asdict(report), "seconds": seconds, "files": len(files), "refused": refused}

        report: dict[str, Any] = self._once(learn, lesson)
        return report

    def learnt(self, lesson: Lesson | None) -> Learnt:
        if lesson is None:
            return Learnt()
        self.study(lesson)
        parts = Parts.decode(decode_export(self._path(lesson).with_suffix(".profile").read_bytes()))
        adapter = next((tuning.adapter for tuning in parts.tunings.values()), None)
        return Learnt(next(iter(parts.voices.values()), Voice()), parts.words, adapter)

    def errors(
        self,
        lesson: Lesson | None,
        adapter_of: "Speaker | Literal['own'] | None" = "own",
        model: str = "default",
    ) -> list[list[int]]:
        """For each scored file: its words, and the errors of the first pass and of the finals."""
        learnt, whose = self.learnt(lesson), None
        if isinstance(adapter_of, Speaker):
            whose, adapter = adapter_of.name, adapter_of.learnt(lesson).adapter
            learnt = replace(learnt, adapter=adapter and replace(adapter, farthest=np.inf))
        elif adapter_of and learnt.adapter:
            whose = self.name
        else:
            learnt = replace(learnt, adapter=None)

        def score(file: Utterance) -> list[int]:
            live, segments = learnt.recognise(read_file(file.audio), model)
            final = count_errors(file.text, " ".join(segment.text for segment in segments))
            return [final.words, count_errors(file.text, live).errors, final.errors]

        rows: list[list[int]] = self._once(
            lambda: list(map(score, self.rest)), lesson, whose, model
        )
        return rows

    def lone_words(self, lesson: Lesson) -> list[list[int]]:
        """Cut a word out of each scored file, and put the file's own background around it.

        For each, return whether it is wrong and whether it is lost: cold, and then after learning.
        """

        def score() -> list[list[int]]:
            rows, profiles = list[list[int]](), (Learnt(), self.learnt(lesson))
            for file in self.rest[:10]:
                samples = read_file(file.audio)
                words = [w for segment in Learnt().recognise(samples)[1] for w in segment.words]
                marks = mark_words(file.text, [word.word for word in words])
                if not (right := [word for word, mark in zip(words, marks, strict=True) if mark]):
                    continue
                word, quiet = max(right, key=lambda w: w.end - w.start), samples[:_BACKGROUND]
                spoken = samples[to_samples(word.start) : to_samples(word.end)]
                clip = np.concatenate([quiet, spoken, quiet[::-1], quiet])
                texts = (" ".join(s.text for s in p.recognise(clip)[1]) for p in profiles)
                rows.append(
                    [n for t in texts for n in (count_errors(word.word, t).errors > 0, not t)]
                )
            return rows

        rows: list[list[int]] = self._once(score, lesson, "lone words")
        return rows

    def noises_with_words(self, lesson: Lesson, noises: Sequence[Path]) -> int:
        def count() -> int:
            learnt = self.learnt(lesson)
            return sum(bool(learnt.recognise(read_file(noise))[1]) for noise in noises)

        return int(self._once(count, lesson, fingerprints.of_files(noises)))

    def _path(self, *key: object) -> Path:
        return self.results / f"{fingerprint(self.teacher, *key)}.json"

    def _once(self, compute: Callable[[], object], *key: object) -> Any:
        if not (path := self._path(*key)).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(compute()))
        return json.loads(path.read_text())


def untuned_speakers(speech: Path, results: Path, name: str, teacher: str) -> list[Speaker]:
    files = read_set(speech, name)
    kept = by_speaker([file for file, held in zip(files, held_out(files), strict=True) if held])
    code = fingerprint(fingerprints.of_model("accurate"), fingerprints.of_files([Path(__file__)]))
    folder = results / f"tuning-{fingerprint(code, fingerprints.of_model('default'))}"
    return [
        Speaker(speaker, own, teacher, folder / fingerprints.of_utterances(own))
        for speaker, own in kept.items()
    ]
