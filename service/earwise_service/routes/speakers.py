"""Listing, showing and erasing speakers. These routes block, so FastAPI runs them in threads."""

from http import HTTPStatus

from fastapi import APIRouter

from earwise_service.messages import Learnt, Speaker, SpeakerDetails, SpeakerList
from earwise_service.options import SpeakerId
from earwise_service.routes.access import Admitted

router = APIRouter(prefix="/v1/speakers")


@router.get("")
def list_speakers(recogniser: Admitted) -> SpeakerList:
    return SpeakerList(speakers=[Speaker(id=name) for name in recogniser.profiles.speakers()])


@router.get("/{speaker:path}")
def show_speaker(speaker: SpeakerId, recogniser: Admitted) -> SpeakerDetails:
    record, voices = recogniser.profiles.read(speaker)
    models = {
        model_id: Learnt(speech_seconds=round(voice.speech_seconds, 2), segments=voice.segments)
        for model_id, voice in voices.items()
    }
    current = models.get(recogniser.pool.info.id, Learnt(speech_seconds=0, segments=0))
    return SpeakerDetails(
        id=speaker, created=record.created.isoformat(), models=models, **vars(current)
    )


@router.delete("/{speaker:path}", status_code=HTTPStatus.NO_CONTENT)
def erase_speaker(speaker: SpeakerId, recogniser: Admitted) -> None:
    """Erase everything of this speaker, under every model."""
    recogniser.profiles.erase(speaker)
