"""The ids under which a command's profiles are stored. Neither needs the model to be loaded."""

from earwise.model.description import find_model, read_description
from earwise.model.proposer_id import find_proposer_id
from earwise_service.base.settings import Settings


def model_id(settings: Settings) -> str:
    return read_description(find_model(settings.model)).id


def proposer_id(settings: Settings) -> str | None:
    return find_proposer_id(settings.model, settings.revealed_proposer)
