"""`earwise transcribe` uses the library's sessions and the service's store, with no server."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from tqdm import tqdm

from earwise.audio.recordings import open_recording
from earwise.base.errors import AudioError, OptionError
from earwise.base.workers import Workers
from earwise.library.transcription import transcribe as transcribe_recording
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

Commits = list[tuple[Sequence[CachedSegment], str | None]]


class _WorkerSpeaker(InMemorySpeaker):
    """A speaker on a cluster's worker, which need not reach the store: commits are sent back."""

    def __init__(self, state: SpeakerState) -> None:
        super().__init__()
        self._state = state
        self.commits: Commits = []

    def __reduce__(self) -> tuple[type[Self], tuple[SpeakerState]]:
        """Its lock cannot be pickled."""
        return type(self), (self._state,)

    def load(self) -> SpeakerState:
        return self._state

    def commit(self, segments: Sequence[CachedSegment], recording_id: str | None = None) -> None:
        self.commits.append((segments, recording_id))


Outcome = tuple[Transcript | AudioError, dict[str, Commits]]


@dataclass(frozen=True)
class _Task:
    model: ModelChoice
    options: RequestOptions
    speakers: Mapping[str, Speaker]
    progress: Callable[[float], object] | None
    """It is called with each further fraction of the file that is decoded."""

    def __call__(self, path: Path) -> Outcome:
        model = shared_model(self.model)
        try:
            with open_recording(path, self.options.file_decoder()) as recording:
                transcript = transcribe_recording(
                    model, recording, self.options, self.speakers, self.progress
                )
        except AudioError as error:
            return error, {}
        sent_back = {
            n: s.commits for n, s in self.speakers.items() if isinstance(s, _WorkerSpeaker)
        }
        return transcript, sent_back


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
        workers, speakers = stack.enter_context(open_workers(settings)), {}
        if options.profiles:
            profiles = stack.enter_context(open_profiles(settings))
            # Only a loaded model knows that its proposer is too large to tune.
            proposer = proposer_id(settings) if workers.cluster else shared_model(model).proposer_id
            speakers = profiles.open_all(options, model_id(settings), proposer)
        bar = stack.enter_context(
            tqdm(total=len(files), bar_format=_BAR, leave=False, disable=None)
        )

        def advance(share: float) -> None:
            bar.update(min(share, len(files) - bar.n))

        task = _Task(model, options, speakers, None if workers.cluster else advance)
        sources = [file.path.absolute() if workers.cluster else file.path for file in files]
        for file, outcome in zip(files, _run(task, sources, workers), strict=True):
            with tqdm.external_write_mode():
                failures += not printer.report(file, outcome)
            if workers.cluster or isinstance(outcome, AudioError):
                advance(1)
    if failures and len(files) > 1:
        print(f"earwise: {failures} of {len(files)} files failed", file=sys.stderr)
    return not failures


def _run(task: _Task, paths: Sequence[Path], workers: Workers) -> Iterator[Transcript | AudioError]:
    """A speaker who adapts needs each file's statistics for the next, so those run in turn."""
    if workers.cluster is None:
        yield from (task(path)[0] for path in paths)
        return
    speakers = task.speakers
    for batch in [[path] for path in paths] if speakers and task.options.adapt else [paths]:
        copies = {name: _WorkerSpeaker(speaker.load()) for name, speaker in speakers.items()}
        for outcome, commits in workers.spread(replace(task, speakers=copies), batch, None):
            for name, own in commits.items():
                for segments, recording_id in own:
                    speakers[name].commit(segments, recording_id)
            yield outcome
