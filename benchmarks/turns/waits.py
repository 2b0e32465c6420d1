"""From the last word of a finished sentence to its final, in real time."""

import asyncio
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pocketsphinx

from benchmarks.delay import speak, word_delays
from benchmarks.peers import sphinx_pcm
from benchmarks.serving import serving
from benchmarks.tables import print_head, print_row
from benchmarks.turns.labels import Turn
from earwise.base.units import Seconds, to_seconds
from earwise.evaluation.scoring import count_errors, total

_CLEAR = ("dev-clean", "dev-other", "dev-phone")


class Answer(NamedTuple):
    text: str
    at: Seconds
    """When the last final came. With none, that is when the audio ended."""
    word_delays: Sequence[Seconds] = ()


def report(turns: Sequence[Turn]) -> None:
    columns = [
        "WER, %",
        "Final, s: median",
        "90th percentile",
        "Median on clear speech",
        "A word shows, s: median",
    ]
    print_head(f"{len(turns)} finished sentences", columns)
    for model in ("default", "accurate"):
        with serving(model) as service:
            url = f"ws://{service.address}"
            _print(f"`{model}`", turns, [_earwise(url, turn) for turn in turns])
    decoder = pocketsphinx.Decoder(loglevel="FATAL")
    _print("PocketSphinx", turns, [_sphinx(decoder, turn) for turn in turns])


def _print(title: str, turns: Sequence[Turn], answers: Sequence[Answer]) -> None:
    pairs = list(zip(turns, answers, strict=True))
    errors = total(count_errors(turn.utterance.text, answer.text) for turn, answer in pairs)
    clear = [answer.at - turn.end for turn, answer in pairs if turn.source in _CLEAR]
    waits = [*np.percentile([a.at - turn.end for turn, a in pairs], [50, 90]), np.median(clear)]
    delays = [delay for answer in answers for delay in answer.word_delays]
    shown = f"{np.median(delays):.2f}" if delays else ""
    print_row(title, [f"{errors.percent:.1f}", *(f"{wait:.2f}" for wait in waits), shown])


def _earwise(url: str, turn: Turn) -> Answer:
    arrivals = asyncio.run(speak(url, turn.samples, turn.utterance.speaker))
    finals = [(at, message) for at, message in arrivals if message["type"] == "final"]
    text = " ".join(message["text"] for _, message in finals)
    return Answer(text, (finals or arrivals)[-1][0], [first for first, _ in word_delays(arrivals)])


def _sphinx(decoder: pocketsphinx.Decoder, turn: Turn) -> Answer:
    """With its own endpointer. The clock is simulated, from the CPU time that each frame takes."""
    endpointer, texts = pocketsphinx.Endpointer(), []
    data, size = sphinx_pcm(turn.samples), endpointer.frame_bytes
    now, answered = 0.0, None
    for end in range(size, len(data) + 1, size):
        start, was_speech, frame = time.process_time(), endpointer.in_speech, data[end - size : end]
        is_last = was_speech and end + size > len(data)
        speech = endpointer.end_stream(frame) if is_last else endpointer.process(frame)
        if speech is not None:
            if not was_speech:
                decoder.start_utt()
            decoder.process_raw(speech)
        has_ended = was_speech and (is_last or not endpointer.in_speech)
        if has_ended:
            decoder.end_utt()
            texts += [hypothesis.hypstr] if (hypothesis := decoder.hyp()) else []
        now = max(now, to_seconds(end // 2)) + time.process_time() - start
        answered = now if has_ended else answered
    return Answer(" ".join(texts), answered or now)
