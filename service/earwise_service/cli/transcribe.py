"""`earwise transcribe` uses the library's sessions and the service's store, with no server."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tqdm import tqdm

from earwise.audio.recordings import open_recording
from earwise.base.errors import AudioError, OptionError
from earwise.base.workers import Workers
from earwise.library.stream import transcribe as transcribe_recording
from earwise.profile.voice import CachedSegment
from earwise.session.options import RequestOptions
from earwise.session.speaker_state import InMemorySpeaker, Speaker, SpeakerState
from earwise_common.transcripts import Format, Transcript
from earwise_service.base.settings import Settings
from earwise_service.cli.cluster import ModelChoice, open_workers, portable, shared_model
from earwise_service.cli.files import Printer, find_files
from earwise_service.cli.identity import model_id, proposer_id
from earwise_service.profiles.manager import open_profiles

_BAR = "{percentage:3.0f}%|{bar}| {n:.1f} of {total} files, {remaining} left"


class _WorkerSpeaker(InMemorySpeaker):
    """A speaker on a cluster's worker, which need not reach the store: commits are sent back."""

    def __init__(self, state: SpeakerState) -> None:
        super().__init__()
        self._state = state
        self.commits: list[tuple[Sequence[CachedSegment], str | None]] = []

    def load(self) -> SpeakerState:
        return self._state

    def commit(self, segments: Sequence[CachedSegment], recording_id: str | None = None) -> None:
        self.commits.append((segments, recording_id))


Outcome = tuple[Transcript | AudioError, list[tuple[Sequence[CachedSegment], str | None]]]


@dataclass(frozen=True)
class _Task:
    model: ModelChoice
    options: RequestOptions
    speaker: Speaker | SpeakerState | None
    progress: Callable[[float], object] | None
    """It is called with each further fraction of the file that is decoded."""

    def __call__(self, path: Path) -> Outcome:
        model = shared_model(self.model)
        speaker = (
            _WorkerSpeaker(self.speaker) if isinstance(self.speaker, SpeakerState) else self.speaker
        )
        try:
            with open_recording(path, self.options.file_decoder()) as recording:
                transcript = transcribe_recording(
                    model, recording, self.options, speaker, self.progress
                )
        except AudioError as error:
            return error, []
        return transcript, speaker.commits if isinstance(speaker, _WorkerSpeaker) else []


def transcribe(
    paths: Sequence[Path],
    options: RequestOptions,
    format_: Format,
    output: Path | None,
    settings: Settings,
) -> bool:
    """Return whether every file could be read and written."""
    if options.alternatives and format_ is not Format.JSON:
        raise OptionError("alternatives: only the format json has a place for them")
    files = find_files(paths)
    printer, failures, model = Printer(files, format_, output), 0, portable(settings)
    with contextlib.ExitStack() as stack:
        workers, speaker = stack.enter_context(open_workers(settings)), None
        if options.speaker is not None:
            profiles = stack.enter_context(open_profiles(settings))
            # Only a loaded model knows that its proposer is too large to tune.
            proposer = proposer_id(settings) if workers.cluster else shared_model(model).proposer_id
            speaker = profiles.open(options.speaker, model_id(settings), proposer)
        bar = stack.enter_context(
            tqdm(total=len(files), bar_format=_BAR, leave=False, disable=None)
        )

        def advance(share: float) -> None:
            bar.update(min(share, len(files) - bar.n))

        task = _Task(model, options, speaker, None if workers.cluster else advance)
        sources = [file.path.absolute() if workers.cluster else file.path for file in files]
        for file, outcome in zip(files, _run(task, sources, speaker, workers), strict=True):
            with tqdm.external_write_mode():
                failures += not printer.report(file, outcome)
            if workers.cluster or isinstance(outcome, AudioError):
                advance(1)
    if failures and len(files) > 1:
        print(f"earwise: {failures} of {len(files)} files failed", file=sys.stderr)
    return not failures


def _run(
    task: _Task, paths: Sequence[Path], speaker: Speaker | None, workers: Workers
) -> Iterator[Transcript | AudioError]:
    """A speaker who adapts needs each file's statistics for the next, so those run in turn."""
    if workers.cluster is None:
        yield from (task(path)[0] for path in paths)
        return
    batches = [[path] for path in paths] if speaker and task.options.adapt else [paths]
    for batch in batches:
        with_speaker = replace(task, speaker=speaker.load() if speaker else None)
        for outcome, commits in workers.spread(with_speaker, batch, None):
            if speaker:
                for segments, recording_id in commits:
                    speaker.commit(segments, recording_id)
            yield outcome
