"""How often foreign speech that is held to English is noticed, and how often an accent is too.

python -m benchmarks.languages.held_to_english SPEECH [--tuning]
"""

from pathlib import Path

import typer
from threadpoolctl import threadpool_limits

from benchmarks.languages.systems import finals_of, open_system, read_half, warm_model
from benchmarks.sets import half, read_set
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.online.decoder import OnlineDecoder
from earwise.whisper.languages import AUTO, ENGLISH


def main(speech: Path, tuning: bool = False) -> None:
    threadpool_limits(1)
    model = warm_model("default")
    accents = half(read_set(speech, "dev-accent"), tuning=tuning)
    sets = {
        "dev-languages": read_half(speech, tuning=tuning),
        "dev-accent": accents,
        "dev-calls": half(read_set(speech, "dev-calls"), tuning=tuning)[::2],
        "dev-numbers": half(read_set(speech, "dev-numbers"), tuning=tuning),
        "dev-drugs": half(read_set(speech, "dev-drugs"), tuning=tuning)[::10],
    }
    print_head("Files", ["all", "with a warning", "with a warning and nothing learnt"])
    for name, utterances in sets.items():
        files = [finals_of(OnlineDecoder(model), read_file(u.audio)) for u in utterances]
        warned = [finals for finals in files if any(final.other_language for final in finals)]
        unlearnt = [finals for finals in warned if not any(final.delta for final in finals)]
        print_row(name, [str(len(some)) for some in (files, warned, unlearnt)])
    outputs = [open_system("default")(read_file(u.audio), AUTO) for u in accents[::2]]
    foreign = sum(bool(set(output.languages) - {ENGLISH}) for output in outputs)
    print(
        f"\nWith auto, {foreign} of {len(outputs)} files of dev-accent are not taken for English."
    )


if __name__ == "__main__":
    typer.run(main)
