"""The systems under comparison. Each takes the same samples and runs on one thread."""

from collections.abc import Callable
from dataclasses import dataclass, field

from benchmarks import peers
from earwise.base.units import Samples
from earwise.finals.finalising import FinalHypothesis
from earwise.interface.options import StreamOptions
from earwise.interface.results import Final
from earwise.model.folder import load_model
from earwise.model.parts import Model
from earwise.online.decoder import OnlineDecoder
from earwise.online.warmup import warm_up
from earwise.profile.voice import NO_STATS, SpeakerStats


@dataclass(frozen=True)
class Heard:
    text: str
    stages: dict[str, str] = field(default_factory=dict)
    """The texts on the way to it, by name."""
    words: list[tuple[str, float]] = field(default_factory=list)
    """Each with its confidence."""
    had_partials: bool = False


System = Callable[[Samples, str], Heard]
"""Takes a recording and its speaker, in the manifest's order."""


def open_system(name: str) -> System:
    """`pocketsphinx`, `faster-whisper-SIZE`, or a model's name with `+learning` or without."""
    if name == "pocketsphinx":
        peer = peers.sphinx()
    elif name.startswith("faster-whisper-"):
        peer = peers.faster_whisper(name.removeprefix("faster-whisper-"))
    else:
        model = load_model(name.removesuffix("+learning"))
        return earwise_system(model, learning=name.endswith("+learning"))
    return lambda samples, speaker: Heard(peer(samples))


def earwise_system(model: Model, *, learning: bool) -> System:
    """One stream for each file. With learning, a speaker's profile goes from file to file."""
    warm_up(model)
    profiles: dict[str, SpeakerStats] = {}

    def transcribe(samples: Samples, speaker: str) -> Heard:
        live: list[str] = []
        proposed: list[str] = []

        def note(hypothesis: FinalHypothesis) -> None:
            live.append(hypothesis.first_pass.text)
            proposed.append(live[-1] if hypothesis.proposed is None else hypothesis.proposed)

        stats = profiles.get(speaker, NO_STATS)
        stream = OnlineDecoder(model, StreamOptions(adapt=learning), stats, observer=note)
        results = stream.feed(samples) + stream.flush()
        finals = [result for result in results if isinstance(result, Final)]
        profiles[speaker] = stats.after(final.delta for final in finals)
        stages = {"live pass": live} | ({"proposer alone": proposed} if model.proposer else {})
        return Heard(
            " ".join(final.segment.text for final in finals),
            {stage: " ".join(texts) for stage, texts in stages.items()},
            [(word.word, word.confidence) for final in finals for word in final.segment.words],
            had_partials=len(results) > len(finals),
        )

    return transcribe
