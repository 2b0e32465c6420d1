"""Single utterances, on which the systems take turns. Earwise gets each as a stream of its own."""

import contextlib
import time
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from benchmarks import peers
from benchmarks.callers import frames
from benchmarks.serving import Service, serving
from benchmarks.sets import sample
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.base.units import Samples, Seconds, to_seconds
from earwise.corpus.manifests import Utterance
from earwise.evaluation.scoring import Tally, count_errors, total
from earwise_common.results import Segment

_WHISPER, _SPHINX = "faster-whisper base", "PocketSphinx"
_ALTERNATIVES = {"default": _WHISPER, "classic": _SPHINX}


class Turn(NamedTuple):
    tally: Tally
    cpu: Seconds
    wait: Seconds
    """From the end of the audio to the text."""


def report(speech: Path, every: int, plot: Path | None) -> None:
    files, audio = sample(speech, every), 0.0
    systems = {
        _WHISPER: partial(peer_turn, peers.faster_whisper("base")),
        _SPHINX: partial(peer_turn, peers.sphinx()),
    }
    turns: dict[str, list[Turn]] = {name: [] for name in (*systems, *_ALTERNATIVES)}
    with contextlib.ExitStack() as stack:
        for model in _ALTERNATIVES:
            systems[model] = partial(_streamed_turn, stack.enter_context(serving(model)))
        for utterance in tqdm(files, leave=False, disable=None):
            samples = read_file(utterance.audio)
            audio += to_seconds(len(samples))
            for name, take_turn in systems.items():
                turns[name].append(take_turn(utterance, samples))

    costs = {name: sum(turn.cpu for turn in some) / audio for name, some in turns.items()}
    errors = {name: total(turn.tally for turn in some).percent for name, some in turns.items()}
    columns = ["Word errors, %", "CPU s per audio s", "Of its peer's", "Wait, s: 90% within"]
    print_head(f"{len(files)} utterances, {audio / 60:.1f} min", [*columns, "Of its peer's time"])
    for name, some in turns.items():
        alternative, wait = _ALTERNATIVES.get(name), np.percentile([turn.wait for turn in some], 90)
        cost_share = f"{costs[name] / costs[alternative]:.3f}" if alternative else ""
        wait_share = f"{slow_share(some, turns[alternative]):.2f}" if alternative else ""
        cells = [f"{errors[name]:.1f}", f"{costs[name]:.3f}", cost_share, f"{wait:.2f}", wait_share]
        print_row(name, cells)
    if plot:
        _draw(plot, costs, errors)


def slow_share(own: Sequence[Turn], alternatives: Sequence[Turn]) -> float:
    """The 90th percentile of a wait as a share of the rival's on the same utterance."""
    shares = [ours.wait / theirs.wait for ours, theirs in zip(own, alternatives, strict=True)]
    return float(np.percentile(shares, 90))


def peer_turn(peer: peers.Peer, utterance: Utterance, samples: Samples) -> Turn:
    cpu, start = time.process_time(), time.monotonic()
    text = peer(samples)
    cpu, wait = time.process_time() - cpu, time.monotonic() - start
    return Turn(count_errors(utterance.text, text), cpu, wait)


def _streamed_turn(service: Service, utterance: Utterance, samples: Samples) -> Turn:
    """The last frame goes once the service has caught up, as it would with a live speaker."""
    *earlier, last = frames(samples)
    cpu = service.cpu_seconds()
    with service.client.stream(utterance.speaker) as stream:
        results = [result for frame in earlier for result in stream.feed(frame)]
        service.catch_up()
        start = time.monotonic()
        results += [*stream.feed(last), *stream.flush()]
        wait = time.monotonic() - start
        stream.end()
    service.catch_up()
    text = " ".join(result.text for result in results if isinstance(result, Segment))
    return Turn(count_errors(utterance.text, text), service.cpu_seconds() - cpu, wait)


def _draw(path: Path, costs: Mapping[str, float], errors: Mapping[str, float]) -> None:
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    rcParams["svg.fonttype"] = "none"
    figure = Figure((6, 3), layout="constrained")
    axes = figure.subplots()
    for name, cost in costs.items():
        axes.plot(cost, errors[name], "o", color="tab:blue" if name in _ALTERNATIVES else "grey")
        axes.annotate(name, (cost, errors[name]), (0, 7), textcoords="offset points", ha="center")
    axes.set(xlabel="CPU seconds per audio second", xlim=(0, 1.15 * max(costs.values())))
    axes.set(ylabel="word errors, %", ylim=(0, 1.2 * max(errors.values())))
    figure.savefig(path, metadata={"Date": None, "Creator": None})
