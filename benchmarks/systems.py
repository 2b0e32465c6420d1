"""The systems under comparison. Each takes the same samples and runs on one thread."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks import fingerprints, peers
from earwise.base.cache import fingerprint
from earwise.base.units import Samples, Seconds
from earwise.finals.finalising import FinalHypothesis
from earwise.interface.options import StreamOptions
from earwise.interface.results import Final
from earwise.model.folder import load_model
from earwise.model.parts import Model
from earwise.online.decoder import OnlineDecoder
from earwise.online.warmup import warm_up
from earwise.profile.voice import NO_STATS, SpeakerStats


@dataclass(frozen=True)
class Output:
    text: str
    stages: dict[str, str] = field(default_factory=dict)
    """The texts of the first pass and of the proposer, by name."""
    words: list[tuple[str, float]] = field(default_factory=list)
    """Each with its confidence."""
    had_partials: bool = False
    cpu: Seconds = 0.0
    """`Runs` measures it."""


System = Callable[[Samples, str], Output]
"""Takes a recording and its speaker, in the manifest's order."""


def open_system(name: str) -> System:
    """`pocketsphinx`, `faster-whisper-SIZE`, or a model's name with `+learning` or without."""
    if name == "pocketsphinx":
        peer = peers.sphinx()
    elif name.startswith("faster-whisper-"):
        peer = peers.faster_whisper(name.removeprefix("faster-whisper-"))
    else:
        model = load_model(name.removesuffix("+learning"))
        return earwise_system(model, learning=adapts(name))
    return lambda samples, speaker: Output(peer(samples))


def adapts(name: str) -> bool:
    return name.endswith("+learning")


def system_fingerprint(name: str) -> str:
    """A digest of everything but the audio that decides the system's results."""
    if name == "pocketsphinx":
        inputs = peers.peer_fingerprint("pocketsphinx")
    elif name.startswith("faster-whisper-"):
        inputs = peers.peer_fingerprint("faster-whisper", "ctranslate2", "tokenizers")
    else:
        inputs = fingerprints.of_model(name.removesuffix("+learning"))
    return fingerprint(inputs, fingerprints.of_files([Path(__file__)]))


def earwise_system(model: Model, *, learning: bool) -> System:
    """One stream for each file. With learning, a speaker's profile goes from file to file."""
    warm_up(model)
    profiles: dict[str, SpeakerStats] = {}

    def transcribe(samples: Samples, speaker: str) -> Output:
        first_pass: list[str] = []
        proposed: list[str] = []

        def observe(hypothesis: FinalHypothesis) -> None:
            first_pass.append(hypothesis.first_pass.text)
            proposed.append(first_pass[-1] if hypothesis.proposed is None else hypothesis.proposed)

        stats = profiles.get(speaker, NO_STATS)
        decoder = OnlineDecoder(model, StreamOptions(adapt=learning), stats, observer=observe)
        results = decoder.feed(samples) + decoder.flush()
        finals = [result for result in results if isinstance(result, Final)]
        profiles[speaker] = stats.after(final.delta for final in finals)
        stages = {"first pass": first_pass}
        if model.proposer:
            stages["proposer alone"] = proposed
        return Output(
            " ".join(final.segment.text for final in finals),
            {stage: " ".join(texts) for stage, texts in stages.items()},
            [(word.word, word.confidence) for final in finals for word in final.segment.words],
            had_partials=len(results) > len(finals),
        )

    return transcribe
