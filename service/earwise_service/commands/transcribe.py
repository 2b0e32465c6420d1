"""`earwise transcribe`: the service's stream and store, with no server."""

import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from earwise.adaptation.voice import NO_EVIDENCE
from earwise.audio.containers import decode_file
from earwise.errors import AudioError, OptionError
from earwise.model import Model, load_model
from earwise.results import Final, Result, Segment
from earwise.stream import Stream
from earwise.units import to_seconds
from earwise_service.options import RequestOptions
from earwise_service.profiles import Profiles, StoredVoice
from earwise_service.settings import Settings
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
        model, voice = load_model(settings.model, settings.weights), None
        stack.enter_context(threadpool_limits(1))
        if options.speaker is not None:
            store = stack.enter_context(contextlib.closing(open_store(settings.store)))
            voice = Profiles(store).open(options.speaker, model.id)
        for path in files:
            try:
                print(
                    _transcribe_file(path, model, options, voice).render(format_),
                    end="",
                    flush=True,
                )
            except AudioError as error:
                print(f"earwise: {error}", file=sys.stderr)
                all_read = False
    return all_read


def _transcribe_file(
    path: Path, model: Model, options: RequestOptions, voice: StoredVoice | None
) -> Transcript:
    stream = Stream(model, options.for_stream(), voice.load().total() if voice else NO_EVIDENCE)
    segments: list[Segment] = []

    def keep(results: list[Result]) -> None:
        for final in (result for result in results if isinstance(result, Final)):
            segments.append(final.segment)
            if voice and final.delta:
                voice.commit([final.delta])

    for block in decode_file(path):
        keep(stream.feed(block))
    keep(stream.flush())
    return Transcript(to_seconds(stream.checkpoint.sample), segments)
