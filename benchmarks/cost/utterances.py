"""Single utterances, on which the systems alternate. Earwise gets each as a stream of its own."""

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
_BASELINES = {"default": _WHISPER, "classic": _SPHINX}


class Measurement(NamedTuple):
    tally: Tally
    cpu: Seconds
    wait: Seconds
    """From the end of the audio to the text."""


def report(speech: Path, every: int, plot: Path | None) -> None:
    files, audio = sample(speech, every), 0.0
    systems = {
        _WHISPER: partial(measure_peer, peers.faster_whisper("base")),
        _SPHINX: partial(measure_peer, peers.sphinx()),
    }
    measured: dict[str, list[Measurement]] = {name: [] for name in (*systems, *_BASELINES)}
    with contextlib.ExitStack() as stack:
        for model in _BASELINES:
            systems[model] = partial(_measure_stream, stack.enter_context(serving(model)))
        for utterance in tqdm(files, leave=False, disable=None):
            samples = read_file(utterance.audio)
            audio += to_seconds(len(samples))
            for name, measure in systems.items():
                measured[name].append(measure(utterance, samples))

    costs = {name: sum(one.cpu for one in some) / audio for name, some in measured.items()}
    errors = {name: total(one.tally for one in some).percent for name, some in measured.items()}
    columns = ["WER, %", "RTF", "Relative RTF", "Wait, s (90th percentile)"]
    print_head(f"{len(files)} utterances, {audio / 60:.1f} min", [*columns, "Relative wait"])
    for name, some in measured.items():
        baseline, wait = _BASELINES.get(name), np.percentile([one.wait for one in some], 90)
        cost_share = f"{costs[name] / costs[baseline]:.3f}" if baseline else ""
        wait_share = f"{relative_wait(some, measured[baseline]):.2f}" if baseline else ""
        cells = [f"{errors[name]:.1f}", f"{costs[name]:.3f}", cost_share, f"{wait:.2f}", wait_share]
        print_row(name, cells)
    if plot:
        _draw(plot, costs, errors)


def relative_wait(own: Sequence[Measurement], baseline: Sequence[Measurement]) -> float:
    """The 90th percentile of a wait as a share of the baseline's on the same utterance."""
    shares = [ours.wait / theirs.wait for ours, theirs in zip(own, baseline, strict=True)]
    return float(np.percentile(shares, 90))


def measure_peer(peer: peers.Peer, utterance: Utterance, samples: Samples) -> Measurement:
    cpu, start = time.process_time(), time.monotonic()
    text = peer(samples)
    cpu, wait = time.process_time() - cpu, time.monotonic() - start
    return Measurement(count_errors(utterance.text, text), cpu, wait)


def _measure_stream(service: Service, utterance: Utterance, samples: Samples) -> Measurement:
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
    return Measurement(count_errors(utterance.text, text), service.cpu_seconds() - cpu, wait)


def _draw(path: Path, costs: Mapping[str, float], errors: Mapping[str, float]) -> None:
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    rcParams["svg.fonttype"] = "none"
    figure = Figure((6, 3), layout="constrained")
    axes = figure.subplots()
    for name, cost in costs.items():
        axes.plot(cost, errors[name], "o", color="tab:blue" if name in _BASELINES else "grey")
        axes.annotate(name, (cost, errors[name]), (0, 7), textcoords="offset points", ha="center")
    axes.set(xlabel="real-time factor", xlim=(0, 1.15 * max(costs.values())))
    axes.set(ylabel="WER, %", ylim=(0, 1.2 * max(errors.values())))
    figure.savefig(path, metadata={"Date": None, "Creator": None})
