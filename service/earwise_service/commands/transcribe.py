"""`earwise transcribe`: the service's stream and store, with no server."""

import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from earwise.adaptation.voice import Memo
from earwise.audio.containers import decode_file
from earwise.errors import AudioError, OptionError
from earwise.model import Model, load_model
from earwise.options import Checkpoint
from earwise.results import Final, Result, Segment
from earwise.steps import finish
from earwise.stream import Stream
from earwise.units import to_seconds
from earwise.words.pronouncing import make_terms
from earwise_service.options import RequestOptions
from earwise_service.plans import check_phrases, entries, make_plan, recording_id
from earwise_service.profiles import Profiles
from earwise_service.settings import Settings
from earwise_service.speakers import PassingSpeaker, Speaker
from earwise_service.stores import open_store
from earwise_service.transcripts import Format, Transcript


def transcribe(
    files: Sequence[Path], options: RequestOptions, format_: Format, settings: Settings
) -> bool:
    """Print each file's transcript. Return whether every file could be read."""
    if len(files) > 1 and format_ in (Format.SRT, Format.VTT):
        raise OptionError(f"format: {format_} takes one file at a time")
    if options.alternatives and format_ is not Format.JSON:
        raise OptionError("alternatives: only the format json has a place for them")
    all_read = True
    with contextlib.ExitStack() as stack:
        model = load_model(settings.model, settings.weights)
        speaker = None
        stack.enter_context(threadpool_limits(1))
        if options.speaker is not None:
            store = stack.enter_context(contextlib.closing(open_store(settings.store)))
            speaker = Profiles(store, keeps_wording=settings.keep_wording).open(
                options.speaker, model.id
            )
        for path in files:
            try:
                transcript = _transcribe_file(path, model, options, speaker or PassingSpeaker())
                print(transcript.render(format_), end="", flush=True)
                for warning in transcript.warnings:
                    print(f"earwise: {path}: {warning}", file=sys.stderr)
            except AudioError as error:
                print(f"earwise: {error}", file=sys.stderr)
                all_read = False
    return all_read


def _transcribe_file(
    path: Path, model: Model, options: RequestOptions, speaker: Speaker
) -> Transcript:
    known, recording = speaker.load(), _identify(path) if options.speaker else None
    boosts, phrases = (
        finish(make_terms(model.pronouncer, entries(texts)))
        for texts in (options.boost, options.phrase)
    )
    check_phrases(phrases)
    plan = make_plan(options, known, recording, boosts, phrases)
    start = Checkpoint(recording) if recording else Checkpoint()
    stream = Stream(model, plan.options, known.voice.total(), start, terms=plan.terms(known.words))
    segments: list[Segment] = []

    def keep(results: list[Result]) -> None:
        for final in (result for result in results if isinstance(result, Final)):
            segments.append(final.segment)
            if final.frames is not None:
                speaker.commit([Memo(final.segment.id, final.frames, final.delta)])

    for block in decode_file(path):
        keep(stream.feed(block))
    keep(stream.flush())
    if plan.options.adapt:
        speaker.commit([], recording)
    return Transcript(to_seconds(stream.checkpoint.sample), segments, plan.warnings)


def _identify(path: Path) -> str | None:
    """A pipe cannot be read twice, and decoding will say what is wrong with an unreadable file."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return recording_id(file)
    return None
