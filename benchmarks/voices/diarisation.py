"""Who spoke each word, beside Resemblyzer with two standard clusterings.

    python -m benchmarks.voices.diarisation SPEECH_FOLDER [--only PART] [--tuning]

The parts are conversations, one-chapter, names, short-turns, meetings and alone.
"""

import contextlib
import io
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import typer
from threadpoolctl import threadpool_limits

from benchmarks.tables import print_head, print_row
from benchmarks.voices import peer
from benchmarks.voices.attribution import (
    Count,
    Words,
    error_rate,
    percent,
    truths,
    wrong_names,
    wrong_voices,
)
from benchmarks.voices.conversations import (
    READ_SETS,
    Conversation,
    Reader,
    Turn,
    conversations,
    meetings,
    monologues,
    readers,
)
from earwise import Profile, Recogniser, Segment
from earwise.audio.containers import read_file
from earwise.audio.wav import write_wav
from earwise.base.errors import MismatchError
from earwise.base.units import SAMPLE_RATE, Samples
from earwise.evaluation.scoring import count_errors, paired_interval, total

_CONVERSATIONS, _SECONDS = 12, 90.0
_SYSTEMS = ("Upload", "Live", "Resemblyzer, agglomerative", "Resemblyzer, spectral")
_FRAME = SAMPLE_RATE // 10

recogniser, resemblyzer = cache(Recogniser), cache(peer.Resemblyzer)


class Run(NamedTuple):
    words: Words
    text: str = ""
    cpu: float = 0.0


def run(samples: Samples, *, live: bool, **options: Any) -> Run:
    pcm = (samples * 32767).astype("<i2")
    write_wav(file := io.BytesIO(), pcm.astype(np.float32))
    earwise, start = recogniser(), time.process_time()
    if live:
        with earwise.stream(**options) as stream:
            results = [
                r for at in range(0, len(pcm), _FRAME) for r in stream.feed(pcm[at:][:_FRAME])
            ]
            segments = [result for result in results if isinstance(result, Segment)] + stream.end()
    else:
        segments = list(earwise.transcribe(file.getvalue(), **options).segments)
    cpu = time.process_time() - start
    words = [Turn(word.start, word.end, s.speaker or "") for s in segments for word in s.words]
    return Run(words, " ".join(segment.text for segment in segments), cpu)


def by_peer(samples: Samples, words: Words, *methods: Callable[[Any], np.ndarray]) -> list[Run]:
    windows, places = resemblyzer().windows(samples, [(word.start, word.end) for word in words])
    labels = (method(windows)[places] for method in methods)
    return [
        Run([word._replace(speaker=str(label)) for word, label in zip(words, own, strict=True)])
        for own in labels
    ]


def by_all(conversation: Conversation, passes: int = 2) -> list[Run]:
    """In the order of `_SYSTEMS`."""
    samples = conversation.samples
    own = [run(samples, live=live, diarize=True, passes=passes) for live in (False, True)]
    return own + by_peer(samples, own[0].words, peer.agglomerative, peer.spectral)


Results = Sequence[tuple[Conversation, Sequence[Run]]]


def print_wrong(
    title: str, results: Results, count: Callable[[Conversation, Words], Count] = wrong_voices
) -> None:
    table = [[count(talk, each.words) for each in runs] for talk, runs in results]
    sizes = [str(len(results)), f"{sum(row[0].words for row in table):,}"]
    print_row(title, [*sizes, *map(percent, zip(*table, strict=True))])


def voices_in(words: Words) -> int:
    return len({word.speaker for word in words})


def read_conversations(speech: Path, name: str, tuning: bool) -> Iterable[Conversation]:
    return conversations(speech, name, _CONVERSATIONS, _SECONDS, tuning=tuning)


def built(speech: Path, tuning: bool) -> None:
    print_head("Words to the wrong voice, %", ["Recordings", "Words", *_SYSTEMS])
    results, plain = [], []
    run(next(iter(meetings(speech, tuning=True))).samples, live=True, diarize=True)  # to warm up
    for name in READ_SETS:
        for talk in read_conversations(speech, name, tuning):
            plain.append(run(talk.samples, live=False))
            results.append((talk, by_all(talk)))
        print_wrong(name, results[-_CONVERSATIONS:])
    print_wrong("all", results)
    print_wrong("groups of one sex", [result for result in results if result[0].is_same_sex])
    right = ([voices_in(r.words) == len(talk.speakers) for r in runs] for talk, runs in results)
    print_row("the number of voices is right", ["", "", *map(str, np.sum(list(right), axis=0))])

    print_head("", ["WER, %", "Difference (95% interval)", "Relative CPU time"])
    texts, before = [talk.text for talk, _ in results], None
    columns = [plain, *([runs[column] for _, runs in results] for column in (0, 1))]
    for title, own in zip(("Without diarize", *_SYSTEMS), columns, strict=False):
        tallies = list(map(count_errors, texts, (each.text for each in own)))
        interval = "{:+.2f} to {:+.2f}".format(
            *paired_interval(before := before or tallies, tallies)
        )
        cpu = sum(each.cpu for each in own) / sum(each.cpu for each in plain)
        print_row(title, [f"{total(tallies).percent:.2f}", interval, f"{cpu:.3f}"])


def one_chapter(speech: Path, tuning: bool) -> None:
    print_head("Words to the wrong voice, %", ["Recordings", "Words", *_SYSTEMS])
    for name in READ_SETS[:2]:
        talks = conversations(
            speech, name, _CONVERSATIONS, _SECONDS, tuning=tuning, one_chapter=True
        )
        print_wrong(f"{name}, one chapter each", [(talk, by_all(talk, passes=1)) for talk in talks])


def enrol(reader: Reader) -> bytes:
    profile = Profile()
    for file in reader.enrolment:
        with contextlib.suppress(MismatchError):
            recogniser().enrol(profile, file.audio, file.text)
    return profile.to_bytes()


def names(speech: Path, tuning: bool) -> None:
    def known(exports: Mapping[str, bytes], speakers: Sequence[str]) -> dict[str, Any]:
        return {"identify": {s: Profile.from_bytes(exports[s]) for s in speakers}, "passes": 1}

    print_head("Words under a wrong name, %", ["Recordings", "Words", *_SYSTEMS[:2], "Resemblyzer"])
    results, strangers = [], []
    for name in READ_SETS:
        group = readers(speech, name, tuning=tuning)
        exports = {speaker: enrol(reader) for speaker, reader in group.items()}
        audio = {s: [read_file(file.audio) for file in group[s].enrolment] for s in group}
        theirs = {speaker: resemblyzer().enrol(files) for speaker, files in audio.items()}
        for talk in read_conversations(speech, name, tuning):
            samples, (stranger, *others) = talk.samples, talk.speakers
            runs = [
                run(samples, live=live, **known(exports, talk.speakers)) for live in (False, True)
            ]
            present = {speaker: theirs[speaker] for speaker in talk.speakers}
            runs += by_peer(samples, runs[0].words, partial(peer.nearest, enrolled=present))
            results.append((talk, runs))
            pairs = truths(talk, run(samples, live=True, **known(exports, others)).words)
            labels = [label for speaker, label in pairs if speaker == stranger]
            strangers.append(Count(sum(label in others for label in labels), len(labels)))
        print_wrong(name, results[-_CONVERSATIONS:], wrong_names)
    print_wrong("all", results, wrong_names)
    print(f"\nLive, {percent(strangers)}% of an unenrolled speaker's words get someone's name.")


def short_turns(speech: Path, tuning: bool) -> None:
    print_head("Words to the wrong voice, %", ["Recordings", "Words", *_SYSTEMS])
    for title, name, interrupted in (
        ("interruptions after 0.5 to 3 s", "dev-other", True),
        ("one word a turn", "dev-drugs", False),
        ("one telephone number each", "dev-numbers", False),
    ):
        talks = conversations(speech, name, 6, 45, tuning=tuning, interrupted=interrupted)
        print_wrong(title, [(talk, by_all(talk)) for talk in talks])


def in_meetings(speech: Path, tuning: bool) -> None:
    results = []
    for talk in (talk for half in (tuning, not tuning) for talk in meetings(speech, tuning=half)):
        runs = by_all(talk)
        results.append((talk, [*runs, Run([word._replace(speaker="A") for word in runs[0].words])]))
    systems = [*_SYSTEMS, "One label for all"]
    print_head("Words to the wrong voice, %", ["Recordings", "Words", *systems])
    print_wrong("all meetings", results)
    print_wrong("this half", results[: len(list(meetings(speech, tuning=tuning)))])
    print_head("All meetings", ["DER, %", "Missed", "False alarm", "Confusion"])
    for column, system in enumerate(systems):
        print_row(system, error_rate((talk, runs[column].words) for talk, runs in results))


def alone(speech: Path, tuning: bool) -> None:
    split = {
        talk.name: [voices_in(each.words) > 1 for each in by_all(talk, passes=1)]
        for talk in monologues(speech, tuning=tuning)
    }
    print_head(f"{len(split)} recordings of one speaker", _SYSTEMS)
    print_row("split, %", [f"{100 * fmean(own):.1f}" for own in zip(*split.values(), strict=True)])
    print("\nEarwise splits:", {name: own[:2] for name, own in split.items() if any(own[:2])})


_PARTS = {
    "conversations": built,
    "one-chapter": one_chapter,
    "names": names,
    "short-turns": short_turns,
    "meetings": in_meetings,
    "alone": alone,
}


def main(speech: Path, only: list[str] | None = None, tuning: bool = False) -> None:
    with threadpool_limits(1):
        for part in only or _PARTS:
            _PARTS[part](speech, tuning)


if __name__ == "__main__":
    typer.run(main)
