"""`earwise train`."""

from pathlib import Path

import earwise_models
from earwise.cache import cache_folder
from earwise.errors import DataError
from earwise.model import read_description, save_model
from earwise.training.pipeline import Pipeline
from earwise.training.recipe import read_recipe
from earwise_service.commands.cluster import open_workers
from earwise_service.settings import Settings


def train(
    name: str, data: Path | None, output: Path, work: Path | None, settings: Settings
) -> None:
    shipped = earwise_models.shipped()
    if name in shipped and (lender := read_description(shipped[name]).arrays_of):
        raise DataError(f"{name} has the acoustic model of {lender}; train that instead")
    path = shipped[name] / "recipe.toml" if name in shipped else Path(name)
    recipe = read_recipe(path)
    with open_workers(settings) as workers:
        work = work or cache_folder() / "training"
        pipeline = Pipeline(recipe, data or path.parent, work, workers, settings.weights)
        bigram = pipeline.bigram()  # first, so that a bad language model is found at once
        model_id = save_model(output, recipe.model, pipeline.acoustics(), bigram, pipeline.language)
    print(f"Wrote model {model_id}. Use it with --model {output.resolve()}")
