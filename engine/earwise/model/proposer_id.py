"""The id of a model's proposer, for a process that manages profiles and loads no model."""

from earwise.base.cache import map_arrays
from earwise.base.errors import ModelError
from earwise.model.description import arrays_folder, find_model, read_description
from earwise.proposer.remote import is_url
from earwise.whisper.adapters import NO_ADAPTER, proposer_id
from earwise.whisper.checkpoint import find_checkpoint, released_checkpoint


def find_proposer_id(name: str, proposer: str | None = None) -> str | None:
    """What `load_model` would give as `Model.proposer_id`. It downloads nothing."""
    folder = find_model(name)
    description = read_description(folder)
    if (config := description.config.final.proposer) is None:
        return None
    if proposer and not is_url(proposer):
        checkpoint = find_checkpoint(proposer)
    else:
        checkpoint = released_checkpoint(config.size, None)
    adapters = arrays_folder(folder, description) / "adapters"
    try:
        adapter = map_arrays(adapters / checkpoint.size) if checkpoint.size else NO_ADAPTER
    except (OSError, ValueError, EOFError) as error:
        raise ModelError(f"{adapters} has an unreadable array: {error}") from error
    return proposer_id(checkpoint, adapter)
