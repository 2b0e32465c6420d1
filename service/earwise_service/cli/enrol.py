"""`earwise speakers enrol`."""

import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from earwise.audio.recordings import open_recording
from earwise.base.errors import TooLargeError
from earwise.base.textfiles import read_text
from earwise.library.runner import LocalRunner, run_now
from earwise.model.folder import load_model
from earwise.session import supervision
from earwise.session.options import RequestOptions
from earwise_service.base.messages import LONGEST_REFERENCE, Taught
from earwise_service.base.settings import Settings
from earwise_service.profiles.manager import open_profiles


def enrol(
    speaker: str, audio: Path, text_file: Path, track: int | None, settings: Settings
) -> None:
    text, decode = read_text(text_file), RequestOptions.of({"track": track}).file_decoder()
    if len(text) > LONGEST_REFERENCE:
        raise TooLargeError(f"{text_file} has more than {LONGEST_REFERENCE:,} characters")
    with open_recording(audio, decode, supervision.LONGEST_ENROLMENT) as recording:
        samples = recording.samples()
    for warning in recording.warnings:
        print(f"earwise: {warning}", file=sys.stderr)
    model = load_model(settings.model, settings.weights, settings.revealed_proposer)
    with open_profiles(settings) as profiles, threadpool_limits(1):
        stored = profiles.open(speaker, model.id, model.proposer_id)
        update = run_now(supervision.enrol(LocalRunner(model), stored, samples, text))
    print(Taught.of(update).model_dump_json())
