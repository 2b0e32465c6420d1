"""The recognition of a whole file in the caller's process."""

from collections.abc import Callable, Iterator, Mapping

from earwise.audio.recordings import Recording
from earwise.base.units import SAMPLE_RATE
from earwise.interface.results import Final, Result
from earwise.library.runner import run_now
from earwise.library.session import LocalSession
from earwise.model.parts import Model
from earwise.online.jobs import start_decoder
from earwise.session.options import RequestOptions
from earwise.session.speaker_state import Speaker
from earwise.session.survey import Survey
from earwise_common.transcripts import Transcript


def transcribe(
    model: Model,
    recording: Recording,
    options: RequestOptions,
    profiles: Mapping[str, Speaker],
    progress: Callable[[float], object] | None = None,
) -> Transcript:
    """`progress` is called with each further fraction of the recording that is decoded."""
    session = LocalSession(model, options.for_file(), profiles, recording.id if profiles else None)
    all_samples = SAMPLE_RATE * max(recording.seconds, 1e-3) * recording.channels

    def decode(channel: int) -> Iterator[Result]:
        survey = Survey(session.runner, session.plan.setup(channel), recording.blocks(channel))
        while run_now(survey.advance()):
            pass
        decoder = start_decoder(model, survey.setup)
        for block in recording.blocks(channel):
            yield from decoder.feed(block)
            if progress:
                progress(len(block) / all_samples)
        yield from decoder.flush()

    finals = []
    for channel in range(recording.channels):
        for result in decode(channel):
            if isinstance(result, Final):
                session.commit(result, channel)
                finals.append((result.bare(), channel))
    for name in filter(session.roster.has_learnt, profiles):
        profiles[name].commit([], recording.id)
    finals.sort(key=lambda pair: pair[0].segment.start)
    segments = [session.roster.labelled(*pair).segment for pair in finals]
    return Transcript(recording.seconds, segments, [*recording.warnings, *session.warnings])
