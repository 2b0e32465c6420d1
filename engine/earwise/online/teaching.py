"""Has the teacher label an example. The HMMs check its text, as they do any proposer's."""

from dataclasses import replace

from earwise.base.errors import ModelError
from earwise.base.steps import Steps, Wait
from earwise.finals.finalising import FinalHypothesis
from earwise.interface.options import StreamOptions
from earwise.learning.labels import labelled
from earwise.model.parts import Model
from earwise.online.decoder import OnlineDecoder
from earwise.profile.examples import Example, Label
from earwise.session.jobs import Relabel
from earwise.whisper.inversion import rebuild_audio
from earwise.whisper.spectra import to_mel

_OPTIONS = StreamOptions(adapt=False, endpoint_ms=30_000, unhurried=True)


def relabel(model: Model, job: Relabel, wait: Wait) -> Steps[Example]:
    """If the teacher fails or finds no speech, the example keeps its final's text."""
    if model.teacher is None:
        raise ModelError("no teacher is set")
    samples = yield from rebuild_audio(to_mel(job.example.spectrum))
    found: list[FinalHypothesis] = []
    # The history holds this segment's own final, whose errors the teacher would copy.
    stats, taught = replace(job.stats, history=()), replace(model, proposer=model.teacher)
    decoder = OnlineDecoder(taught, _OPTIONS, stats, observer=found.append, terms=job.terms)
    decoder.wait, size = wait, model.front_end.block_samples
    for start in range(0, len(samples), size):
        for _ in decoder.feeding(samples[start : start + size]):
            yield
        yield
    for _ in decoder.flushing():
        yield
    if not found or any(hypothesis.degraded or not hypothesis.proposed for hypothesis in found):
        return job.example
    words = [word for hypothesis in found for word in hypothesis.scored_words()]
    return labelled(job.example, words, Label.TEACHER)
