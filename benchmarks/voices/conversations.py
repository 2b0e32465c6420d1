"""Recordings in which it is known who speaks when. All but the meetings are built here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import cycle, groupby
from pathlib import Path
from typing import NamedTuple

import librosa
import numpy as np

from benchmarks.sets import half, read_set
from earwise.audio.containers import read_file
from earwise.audio.levels import frame_levels_db
from earwise.base.units import SAMPLE_RATE, Samples, Seconds, to_samples, to_seconds
from earwise.corpus.manifests import Utterance, by_speaker

READ_SETS = ("dev-clean", "dev-other", "dev-accent")
_ALONE_SETS = ("dev-clean", "dev-other", "dev-noise", "dev-long", "dev-phone", "dev-drugs")
ENROLMENT: Seconds = 30.0
_LONGEST_TURN, _ALONE = 16.0, 300.0
_TICK, _RANGE_DB = 320, 30
_LEVEL, _HISS = 0.05, 2e-4
_HIGH_VOICE_HZ = 165
# Three in ten turns follow at once, and one in four after a pause that may end a segment.
_GAPS, _GAP_SHARES = ((0.0, 0.1), (0.1, 1.0), (1.0, 2.0)), (0.3, 0.45, 0.25)


class Turn(NamedTuple):
    start: Seconds
    end: Seconds
    speaker: str


@dataclass(frozen=True)
class Conversation:
    name: str
    samples: Samples
    turns: Sequence[Turn]
    text: str = ""
    is_same_sex: bool = False
    """As far as pitch tells, since the sets do not say."""

    @property
    def speakers(self) -> list[str]:
        return sorted({turn.speaker for turn in self.turns})


class Reader(NamedTuple):
    enrolment: list[Utterance]
    """The first files, which no conversation uses."""
    rest: list[Utterance]
    is_high: bool


@cache
def readers(speech: Path, name: str, *, tuning: bool) -> Mapping[str, Reader]:
    found = {}
    for speaker, files in by_speaker(half(read_set(speech, name), tuning=tuning)).items():
        audio, count = [read_file(files[0].audio)], 1
        while count < len(files) and sum(map(len, audio)) < to_samples(ENROLMENT):
            audio, count = [*audio, read_file(files[count].audio)], count + 1
        found[speaker] = Reader(files[:count], files[count:], _is_high(np.concatenate(audio)))
    return found


def conversations(
    speech: Path,
    name: str,
    count: int,
    seconds: Seconds,
    *,
    tuning: bool,
    interrupted: bool = False,
    one_chapter: bool = False,
) -> Iterator[Conversation]:
    """Groups of 2, 3 and 4 take turns of one file. Every second is of one sex, if it can be.

    If they are `interrupted`, a turn is broken off after 0.5 to 3 s, and the next overlaps its end.
    An audiobook's chapters may be from other days and microphones, which `one_chapter` rules out.
    """
    group_of, rng = readers(speech, name, tuning=tuning), np.random.default_rng(0)
    for number, size in zip(range(count), cycle((2, 3, 4))):
        sexes = [[s for s in group_of if group_of[s].is_high == high] for high in (False, True)]
        pools = [pool for pool in sexes if len(pool) >= size and number % 2] or [list(group_of)]
        group = rng.choice(pools[rng.integers(len(pools))], size, replace=False).tolist()
        files = {
            speaker: group_of[speaker].rest or group_of[speaker].enrolment for speaker in group
        }
        files = {
            speaker: _longest_chapter(own) if one_chapter else own for speaker, own in files.items()
        }
        samples, turns, text = _take_turns(files, seconds, interrupted, rng)
        is_same_sex = len({group_of[speaker].is_high for speaker in group}) == 1
        yield Conversation(f"{name}-{number}", samples, turns, text, is_same_sex)


def monologues(speech: Path, *, tuning: bool) -> Iterator[Conversation]:
    """Up to two stretches of five minutes from each speaker, with their own pauses and levels."""
    for name in _ALONE_SETS:
        for speaker, files in by_speaker(half(read_set(speech, name), tuning=tuning)).items():
            audio, length = np.concatenate([read_file(u.audio) for u in files]), to_samples(_ALONE)
            for part in range(min(len(audio) // length, 2)):
                samples = audio[part * length :][:length]
                yield Conversation(f"{speaker}-{part}", samples, [Turn(0, _ALONE, speaker)])


def meetings(speech: Path, *, tuning: bool) -> Iterator[Conversation]:
    folder, turns = speech / "dev-meetings", dict[str, list[Turn]]()
    for line in (folder / "turns.rttm").read_text("utf-8").splitlines():
        _, name, _, start, length, _, _, speaker, *_ = line.split()
        turns.setdefault(name, []).append(Turn(float(start), float(start) + float(length), speaker))
    for name in sorted(turns)[not tuning :: 2]:
        yield Conversation(name, read_file(folder / f"{name}.opus"), turns[name])


def trimmed(samples: Samples) -> Samples:
    """Without the silence at its ends, and at the common level."""
    levels = frame_levels_db(samples, len(samples) // _TICK, _TICK)
    loud = np.flatnonzero(levels > np.percentile(levels, 98) - _RANGE_DB)
    gain = _LEVEL / np.sqrt(np.mean(10 ** (levels[loud] / 10)))
    return samples[max(loud[0] - 2, 0) * _TICK : (loud[-1] + 3) * _TICK] * np.float32(gain)


def _take_turns(
    files: Mapping[str, Sequence[Utterance]],
    seconds: Seconds,
    interrupted: bool,
    rng: np.random.Generator,
) -> tuple[Samples, list[Turn], str]:
    waiting = {
        speaker: [own[i] for i in rng.permutation(len(own))] for speaker, own in files.items()
    }
    audio = rng.normal(0, _HISS, to_samples(seconds + _LONGEST_TURN + 3)).astype(np.float32)
    turns, texts, start = list[Turn](), [], to_samples(0.5)
    while start < to_samples(seconds):
        able = [s for s in waiting if waiting[s] and (not turns or s != turns[-1].speaker)]
        if not able:
            break
        # Whoever has yet to speak is likelier, so that the whole group is heard.
        chances = np.array([1 if any(t.speaker == s for t in turns) else 4 for s in able])
        file = waiting[speaker := able[rng.choice(len(able), p=chances / chances.sum())]].pop()
        sound, gap = trimmed(read_file(file.audio)), rng.uniform(*rng.choice(_GAPS, p=_GAP_SHARES))
        if interrupted:
            sound, gap = sound[: to_samples(rng.uniform(0.5, 3))], -rng.uniform(0, 0.2)
        if len(sound) <= to_samples(_LONGEST_TURN):
            audio[start : start + len(sound)] += sound
            turns.append(Turn(to_seconds(start), to_seconds(start + len(sound)), speaker))
            texts.append(file.text)
            start += len(sound) + to_samples(gap)
    return (
        audio[: start + to_samples(0.5)].clip(-1, 1),
        turns,
        "" if interrupted else " ".join(texts),
    )


def _longest_chapter(files: Sequence[Utterance]) -> list[Utterance]:
    chapters = groupby(files, lambda file: file.audio.name.rpartition("-")[0])
    return max((list(chapter) for _, chapter in chapters), key=len)


def _is_high(samples: Samples) -> bool:
    pitches = librosa.yin(samples, fmin=60, fmax=400, sr=SAMPLE_RATE, hop_length=_TICK)
    levels = frame_levels_db(samples, len(pitches), _TICK)
    return bool(np.median(pitches[levels > np.percentile(levels, 70)]) > _HIGH_VOICE_HZ)
