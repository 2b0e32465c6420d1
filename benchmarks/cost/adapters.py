"""What a speaker's adapter adds to the cost of recognition, and how long a step of tuning takes.

python -m benchmarks.cost.adapters SPEECH_FOLDER [--every N] [--teacher NAME]
"""

import time
from pathlib import Path
from typing import Any

import numpy as np
import typer
from threadpoolctl import threadpool_limits

from benchmarks.sets import sample
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.evaluation.recognition import recognise
from earwise.interface.options import StreamOptions
from earwise.model.folder import load_model
from earwise.model.parts import Model
from earwise.online.jobs import job_steps
from earwise.profile.tuning import Round
from earwise.profile.voice import NO_STATS
from earwise.session.jobs import Descend, Job, Relabel, Validate
from earwise.tuning.descent import starting_weights
from earwise.tuning.weights import prepare_tuning
from earwise.whisper.speaker_adapter import CONDITION_SIZE, SpeakerAdapter


def main(speech: Path, every: int = 60, teacher: str | None = None) -> None:
    model = load_model(teacher=teacher)
    assert model.proposer
    prepare_tuning(model)
    # A new adapter changes no word, so both sides do the same search.
    weights = {
        name: array.astype(np.float16)
        for name, array in starting_weights(model.proposer.network, None).items()
    }
    adapter = SpeakerAdapter(weights, np.zeros((1, CONDITION_SIZE), np.float32), np.inf)
    sides = {"plain": model, "adapted": model.for_speaker(adapter)}
    seconds, examples = dict.fromkeys(sides, 0.0), []
    with threadpool_limits(1):
        for number, utterance in enumerate(sample(speech, every)):
            samples = read_file(utterance.audio)
            finals = recognise(model, samples, StreamOptions(gathers=True))
            examples += [final.example for final in finals if final.example and final.example.text]
            for name in sorted(sides, reverse=number % 2 == 1):
                start = time.process_time()
                recognise(sides[name], samples, StreamOptions(adapt=False))
                seconds[name] += time.process_time() - start
        print(f"CPU time with an adapter: {seconds['adapted'] / seconds['plain']:.3f} of without")

        print_head("A step's CPU time, ms", ["median", "99th percentile", "longest"])
        names = tuple(example.id for example in examples)
        planned = Round({e.id: e.label for e in examples}, names[::5], names)
        (finished,) = print_steps("tuning", model, [Descend(planned, None, examples)])
        print_steps("testing", model, [Validate(finished, None, examples)])
        if teacher:
            print_steps("labelling", model, [Relabel(NO_STATS, (), e) for e in examples[::5]])


def print_steps(title: str, model: Model, jobs: list[Job[Any]]) -> list[Any]:
    """Return the jobs' outcomes."""
    lengths, outcomes = [], list[Any]()
    for count, job in enumerate(jobs, start=1):
        steps = job_steps(model, job)
        while len(outcomes) < count:
            start = time.process_time()
            try:
                next(steps)
            except StopIteration as end:
                outcomes.append(end.value)
            lengths.append(1000 * (time.process_time() - start))
    print_row(title, (f"{length:.0f}" for length in np.percentile(lengths, [50, 99, 100])))
    return outcomes


if __name__ == "__main__":
    typer.run(main)
