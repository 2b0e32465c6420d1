"""A model's `model.json`, and how the models that it names are found."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

import earwise_models
from earwise.base.errors import ModelError, explain
from earwise.base.textfiles import read_text
from earwise.model.config import ModelConfig

DESCRIPTION = "model.json"


class Description(BaseModel):
    """The contents of a model folder's `model.json`."""

    format: Literal[1] = 1
    id: str
    """A digest of the acoustic arrays. Speakers' statistics are stored under it."""
    arrays_of: str | None = None
    """A shipped model whose arrays this one uses, instead of its own."""
    config: ModelConfig


def find_model(name: str) -> Path:
    """`name` is a shipped model's name, a folder, or the id of a shipped or a retired model."""
    shipped = earwise_models.shipped()
    if name in shipped:
        return shipped[name]
    if (Path(name) / DESCRIPTION).is_file():
        return Path(name).resolve()
    for folder in shipped.values():
        description = read_description(folder)
        if description.id == name and not description.arrays_of:
            return folder
    if name in (retired := earwise_models.retired()):
        return retired[name]
    raise ModelError(
        f"there is no model {name!r}: name one of {', '.join(shipped)}, "
        f"or a folder that holds a {DESCRIPTION}"
    )


def read_description(folder: Path) -> Description:
    try:
        return Description.model_validate_json(read_text(folder / DESCRIPTION))
    except ValidationError as error:
        raise ModelError(f"{folder / DESCRIPTION}: {explain(error)}") from error


def arrays_folder(folder: Path, description: Description) -> Path:
    """If the name in `arrays_of` has passed to a newer model, the id finds the retired one."""
    if not description.arrays_of:
        return folder
    named = find_model(description.arrays_of)
    if read_description(named).id == description.id:
        return named
    return earwise_models.retired().get(description.id, named)
