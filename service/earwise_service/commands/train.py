"""`earwise train`."""

from pathlib import Path

from threadpoolctl import threadpool_limits

import earwise_models
from earwise.cache import cache_folder
from earwise.errors import DataError
from earwise.model import read_description, save_model
from earwise.training.pipeline import Pipeline
from earwise.training.recipe import read_recipe
from earwise.training.workers import Workers
from earwise_service.settings import Settings


def train(
    name: str, data: Path | None, output: Path, work: Path | None, settings: Settings
) -> None:
    shipped = earwise_models.shipped()
    if name in shipped and (lender := read_description(shipped[name]).arrays_of):
        raise DataError(f"{name} has the acoustic model of {lender}; train that instead")
    path = shipped[name] / "recipe.toml" if name in shipped else Path(name)
    recipe = read_recipe(path)
    pipeline = Pipeline(
        recipe,
        data or path.parent,
        work or cache_folder() / "training",
        Workers(settings.workers),
        settings.weights,
    )
    with threadpool_limits(1, "blas"):
        model_id = save_model(output, recipe.model, pipeline.acoustics(), pipeline.bigram())
    print(f"Wrote model {model_id}. Use it with --model {output.resolve()}")
