"""`earwise train`."""

import logging
from importlib.util import find_spec
from pathlib import Path

import earwise_models
from earwise.base.cache import cache_folder
from earwise.base.errors import DataError
from earwise.model.description import read_description
from earwise.training.embedding.pipeline import train_embedding
from earwise.training.embedding.recipe import read_embedding_recipe
from earwise.training.pipeline import train_model
from earwise.training.recipe import Recipe, read_recipe
from earwise_service.base.settings import Settings
from earwise_service.cli.cluster import open_workers

_EMBEDDING_RECIPE = earwise_models.EMBEDDING.parent / "recipe.toml"
_GMM_HMM = "bf4370db3d2a"  # whose recipe needs no PyTorch

logger = logging.getLogger(__name__)


def train(
    source: str,
    data: Path | None,
    language: dict[str, Path | None],
    output: Path,
    work: Path | None,
    settings: Settings,
) -> None:
    """`language` has files to use in place of the recipe's `dictionary` and `arpa`."""
    work = work or cache_folder() / "training"
    path = (
        _EMBEDDING_RECIPE if source == "embedding" and not Path(source).exists() else Path(source)
    )
    if path.suffix == ".toml" and (embedding := read_embedding_recipe(path)):
        if any(language.values()):
            raise DataError("a speaker embedding has no words, and so no dictionary or arpa")
        with open_workers(settings) as workers:
            train_embedding(embedding, data or path.parent, output, work, workers)
        print(f"Wrote {output.resolve()}. To use it, copy it into a model's folder as `embedding`")
        return
    recipe, folder = _find_recipe(source)
    recipe = _with_data(recipe, **{key: path.absolute() for key, path in language.items() if path})
    with open_workers(settings) as workers:
        model_id = train_model(recipe, data or folder, output, work, workers, settings.weights)
    print(f"Wrote model {model_id}. Use it with --model {output.resolve()}")


def _find_recipe(source: str) -> tuple[Recipe, Path]:
    """Also return where its paths start."""
    named, path = earwise_models.retired() | earwise_models.shipped(), Path(source)
    if source == "classic" and not find_spec("torch"):
        logger.warning("PyTorch is not installed, so the recipe of %s is used instead", _GMM_HMM)
        source = _GMM_HMM
    if source in named:
        if lender := read_description(named[source]).arrays_of:
            raise DataError(f"{source} has the acoustic model of {lender}; train that instead")
        path = named[source] / "recipe.toml"
    elif path.is_dir() or {".jsonl", ".json"} & {suffix.lower() for suffix in path.suffixes}:
        recipe = read_recipe(named[_GMM_HMM] / "recipe.toml")
        return _with_data(recipe, manifests=(path,), noises=None), Path()
    return read_recipe(path), path.parent


def _with_data(recipe: Recipe, **changes: object) -> Recipe:
    return recipe.model_copy(update={"data": recipe.data.model_copy(update=changes)})
