"""The library's entry point: a loaded model, and the sessions that run on it."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from earwise.audio.recordings import open_recording
from earwise.base.errors import ModelError, OptionError
from earwise.library.profile import Profile
from earwise.library.runner import LocalRunner, run_now
from earwise.library.session import correct
from earwise.library.stream import Stream
from earwise.library.transcription import transcribe
from earwise.library.tunable_speaker import TunableSpeaker
from earwise.model.folder import load_model
from earwise.profile.terms import MOST_LISTED, as_replacements
from earwise.session import supervision
from earwise.session.jobs import Pronounce
from earwise.session.options import RequestOptions
from earwise.session.tuning import tune
from earwise_common.entries import Entry
from earwise_common.options import Options, checked_replacements
from earwise_common.results import TuningReport
from earwise_common.sources import Source
from earwise_common.transcripts import Transcript

_OWN = "profile"


class Recogniser:
    """Make one and keep it; threads can share it. Bad input raises `EarwiseError`.

    Args:
        model: `default`, `accurate`, `classic`, or a trained model's folder.
        weights: A folder with Whisper's files, instead of a download.
        proposer: What proposes the finals instead of the model's own Whisper: a checkpoint's hub
            name or folder, or the URL of a server that speaks OpenAI's transcription API.
        teacher: A stronger recogniser, named as `proposer` is, that labels speech for `tune`.
    """

    def __init__(
        self,
        model: str | os.PathLike[str] = "default",
        weights: str | os.PathLike[str] | None = None,
        proposer: str | os.PathLike[str] | None = None,
        teacher: str | os.PathLike[str] | None = None,
    ) -> None:
        self._model = load_model(
            os.fspath(model),
            Path(weights) if weights else None,
            os.fspath(proposer) if proposer else None,
            os.fspath(teacher) if teacher else None,
        )
        self._runner = LocalRunner(self._model)

    def transcribe(
        self,
        source: Source,
        profile: Profile | None = None,
        *,
        identify: Mapping[str, Profile] | None = None,
        **options: Unpack[Options],
    ) -> Transcript:
        """Recognise a whole file, given as a path, as bytes or as an open binary file.

        `identify` has the profiles to listen for, by the names that their segments are to have.
        """
        request, speakers = self._request(profile, identify, options)
        with open_recording(source, request.file_decoder()) as recording:
            return transcribe(self._model, recording, request, speakers)

    def stream(
        self,
        profile: Profile | None = None,
        *,
        identify: Mapping[str, Profile] | None = None,
        **options: Unpack[Options],
    ) -> Stream:
        return Stream(self._model, *self._request(profile, identify, options))

    def correct(self, profile: Profile, segment_id: str, text: str) -> list[str]:
        """Learn what one of the last 32 segments really said, and return the new words."""
        return correct(self._runner, self._speaker(profile), segment_id, text)

    def enrol(
        self, profile: Profile, source: Source, text: str, *, track: int | None = None
    ) -> list[str]:
        """Learn from a reading of a known text, and return the new words.

        Any audio of the file that is lost is reported in a `UserWarning`.
        """
        decode = RequestOptions.of({"track": track}).file_decoder()
        with open_recording(source, decode, supervision.LONGEST_ENROLMENT) as recording:
            samples = recording.samples()
        for warning in recording.warnings:
            warnings.warn(warning, stacklevel=2)
        speaker = self._speaker(profile)
        update = run_now(supervision.enrol(self._runner, speaker, samples, text))
        return [term.entry.text for term in update.terms]

    def set_words(self, profile: Profile, words: Iterable[str | Entry]) -> dict[str, str]:
        """Replace the profile's word list. Return the reason for each entry that is left out."""
        entries = [Entry(word) if isinstance(word, str) else word for word in words]
        if isinstance(words, str) or len(entries) > MOST_LISTED:
            raise OptionError(f"words: expected a list of at most {MOST_LISTED} entries")
        terms, unused = run_now(self._runner.run_job(Pronounce(entries)))
        profile._parts.words = replace(profile._parts.words, listed=tuple(terms))
        return {entry.text: entry.reason for entry in unused}

    def set_replacements(self, profile: Profile, replacements: Mapping[str, str]) -> None:
        """From now on, write each value in the place of its key's words."""
        pairs = checked_replacements(replacements).items()
        profile._parts.words = replace(profile._parts.words, replacements=as_replacements(pairs))

    def tune(self, profile: Profile) -> TuningReport:
        """Tune the proposer on the speech that this `Profile` object has learnt from.

        The result is kept only if it wins on speech that was held back, and then applies to
        streams that open later. A second call on one profile waits for the first.
        """
        if not self._model.proposer_id:
            raise ModelError(f"the model {self._model.name} has no proposer that can be tuned")
        speaker, has_teacher = self._speaker(profile), self._model.teacher is not None
        with speaker.material.tuning:
            return run_now(tune(self._runner, speaker, has_teacher=has_teacher))

    def tuning(self, profile: Profile) -> TuningReport | None:
        """The report of the tuning that the profile uses with this recogniser, if it has any."""
        current = self._speaker(profile).load().tuning.current
        return current.report if current else None

    def _speaker(self, profile: Profile) -> TunableSpeaker:
        return profile._for_model(self._model.id, self._model.proposer_id)

    def _request(
        self, profile: Profile | None, identify: Mapping[str, Profile] | None, options: Options
    ) -> tuple[RequestOptions, dict[str, TunableSpeaker]]:
        if "speaker" in options:
            raise OptionError("speaker: pass a Profile instead")
        given = identify or {}
        if not isinstance(given, Mapping) or not all(
            isinstance(p, Profile) for p in given.values()
        ):
            raise OptionError("identify: expected a mapping from names to profiles")
        own = next((name for name in given if given[name] is profile), _OWN) if profile else None
        if own and own in given and given[own] is not profile:
            raise OptionError(f"identify: {_OWN!r} is the name of the argument profile")
        request = RequestOptions.of({**options, "speaker": own, "identify": list(given)})
        profiles = dict(zip(request.identify, given.values(), strict=True))
        if profile and request.speaker:
            profiles[request.speaker] = profile
        return request, {name: self._speaker(each) for name, each in profiles.items()}
