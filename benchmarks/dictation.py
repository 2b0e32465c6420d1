"""Spoken marks and fillers.

    python -m benchmarks.dictation SPEECH_FOLDER [--tuning] [--show]

There is no recorded dictation among the sets, so three of Piper's voices read the texts below.
Every second text was used for tuning. The real sets show what the options do to other speech.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import soxr
import typer
from huggingface_hub import hf_hub_download
from piper import PiperVoice, SynthesisConfig
from threadpoolctl import threadpool_limits

from benchmarks.languages.systems import finals_of, text_of, warm_model
from benchmarks.sets import half, read_set
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.base.cache import arrays_built_once, cache_folder, fingerprint
from earwise.base.units import SAMPLE_RATE, Samples
from earwise.evaluation.scoring import count_errors, total
from earwise.interface.options import StreamOptions
from earwise.online.decoder import OnlineDecoder
from earwise.text.dictation import MARKS
from earwise.text.fillers import is_filler
from earwise.text.style import Dictation

_VOICES = (
    "en/en_US/ljspeech/medium/en_US-ljspeech-medium",
    "en/en_US/john/medium/en_US-john-medium",
    "en/en_GB/cori/high/en_GB-cori-high",
)
_DICTATED = """Hello everyone,\nThe office is closed on Monday.
|Good morning,\nThe parcel left our warehouse today.
|Can you send me the figures? I need them by noon.
|Where did you put the keys? They are not on the table.
|We need three things: paper, glue and string.
|Bring the following: a coat, boots and a map.
|That was wonderful! Thank you so much.
|What a day! Call me when you are home.
|The scan was normal.\n\nNo further tests are needed.
|The roof is sound.\n\nThe windows need new frames.
|She said "not today" and left.
|The sign said "keep out" in red.
|The fee (if there is one) is paid in advance.
|My brother (the older one) is coming too.
|It rained all night; the road is closed.
|Sales rose in March; costs did not.
|Yes, I agree. Please go ahead.
|No, not yet. Wait until Friday.
|The total is 25, not 30.
|We ordered 12, and 10 arrived.
|Kind regards,\nThe support team
|Many thanks,\nThe front desk""".split("\n|")
_LITERAL = """It was quiet for a period of time
We met after a long period of silence
The trial period ends next week
The grace period is over
They launched a new line of shoes
The company opened a new line in spring
He was treated for colon cancer
The patient had surgery on the colon
She put a comma after the name
There is a question mark over the deal
He was in a coma for two days
Add a dash of salt
Prices doubled during that period
Sales fell in the same period last year
The train came to a full stop
Our waiting period is thirty days""".split("\n")
_HESITANT = """I would like, um, a table for two
We could go, uh, next Thursday
Um, I think the answer is no
Uh, can you say that again
My account number is, uh, on the card
It was, um, better than I expected""".split("\n")
_MARK = re.compile(r'\n\n|[\n,.?!:;"()]')


def main(speech: Path, tuning: bool = False, show: bool = False) -> None:
    threadpool_limits(1)

    def recognised(texts: Sequence[str], options: StreamOptions) -> Iterator[tuple[str, str]]:
        for text in texts[not tuning :: 2]:
            for number, voice in enumerate(_VOICES):
                is_dictated = options.dictation is Dictation.ON
                said = read_aloud(text, pauses=number > 0) if is_dictated else text
                result = recognise(synthesised(said, voice), options)
                if show and result != text:
                    print(f"  {text!r} → {result!r}")
                yield text, result

    dictating, wants_fillers = StreamOptions(dictation=Dictation.ON), StreamOptions(fillers=True)
    print_head("With dictation", ["texts", "exactly right", "marks", "found", "false"])
    for title, texts in (("dictated", _DICTATED), ("names of marks as words", _LITERAL)):
        pairs = list(recognised(texts, dictating))
        marks = [[Counter(_MARK.findall(text)) for text in pair] for pair in pairs]
        counts = [(said.total(), (said & got).total(), (got - said).total()) for said, got in marks]
        right = sum(text == result for text, result in pairs)
        print_row(title, map(str, [len(pairs), right, *np.sum(counts, axis=0)]))

    sets = {
        name: half(read_set(speech, name), tuning=tuning)[::every]
        for name, every in (
            ("dev-clean", 8),
            ("dev-accent", 6),
            ("dev-numbers", 1),
            ("dev-calls", 3),
        )
    }
    print_head("Fillers; WER, %", ["synthesised fillers", *sets])
    rows = {"default": StreamOptions(), "fillers": wants_fillers, "dictation": dictating}
    for title, options in rows.items():
        hesitant = [] if options is dictating else [r for _, r in recognised(_HESITANT, options)]
        cells = [f"{count_fillers(hesitant)} of {len(hesitant)}" if hesitant else ""]
        for utterances in sets.values():
            texts = [recognise(read_file(u.audio), options) for u in utterances]
            errors = total(map(count_errors, (u.text for u in utterances), texts))
            cells.append(f"{count_fillers(texts)}; {errors.percent:.1f}")
        print_row(title, cells)


def recognise(samples: Samples, options: StreamOptions) -> str:
    return text_of(finals_of(OnlineDecoder(warm_model("default"), options), samples))


def count_fillers(texts: Sequence[str]) -> int:
    return sum(is_filler(word) for text in texts for word in text.split())


def read_aloud(text: str, *, pauses: bool) -> str:
    """Some people say a mark in their stride, and others pause after it."""
    text = re.sub(r'"(.*?)"', r" open quote \1 close quote ", text)
    names = {mark.text.strip(" "): mark.names[0] for mark in MARKS}
    return " ".join(_MARK.sub(lambda mark: f" {names[mark[0]]}{',' * pauses} ", text).split())


def synthesised(text: str, voice: str) -> Samples:
    def build() -> dict[str, Samples]:
        config = SynthesisConfig(noise_scale=0, noise_w_scale=0)
        chunks = list(_voice(voice).synthesize(text, config))
        audio = np.concatenate([chunk.audio_float_array for chunk in chunks])
        return {"samples": np.pad(soxr.resample(audio, chunks[0].sample_rate, SAMPLE_RATE), 4000)}

    return arrays_built_once(cache_folder() / "speech" / fingerprint(text, voice), build)["samples"]


@cache
def _voice(name: str) -> PiperVoice:
    model, config = (
        hf_hub_download("rhasspy/piper-voices", f"{name}.onnx{e}") for e in ("", ".json")
    )
    return PiperVoice.load(model, config)


if __name__ == "__main__":
    typer.run(main)
