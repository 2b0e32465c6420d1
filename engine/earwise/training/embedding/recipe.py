"""Everything that decides a speaker embedding, in one TOML file."""

from pathlib import Path

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
)

from earwise.base.errors import DataError, explain
from earwise.training.augmentation import Augmentation
from earwise.training.recipe import read_tables


class EmbeddingRecipe(BaseModel):
    """The table `[speaker_embedding]`. Paths are relative to the data folder."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    manifests: tuple[Path, ...] = Field(min_length=1)
    unlabelled: tuple[Path, ...] = ()
    """Manifests that name no speakers. The half-trained network clusters their files."""
    files_per_speaker: PositiveFloat = 8
    """About how many of those files one person speaks."""
    labelled_share: float = Field(0.3, gt=0, lt=1)
    """The share of the steps that come before that clustering."""
    noises: Path | None = None
    speeds: tuple[PositiveFloat, ...] = Field((0.79, 0.86, 0.93, 1, 1.08, 1.17, 1.26), min_length=1)
    """Each speed makes another speaker of a speaker."""
    augmentation: Augmentation = Augmentation()
    crosstalk: float = Field(0.1, ge=0, le=1)
    """The chance of another voice in the background."""
    noise_share: float = Field(0.04, ge=0, lt=1)
    """The share of crops that hold only a noise, from which the network learns what speech is."""
    crop_seconds: tuple[PositiveFloat, ...] = Field((0.8, 1.2, 1.6, 2.4), min_length=1)
    batch_seconds: PositiveFloat = 96
    steps: PositiveInt = 4000
    ripple_steps: NonNegativeInt = 0
    """A second cycle, at half the rate, in which every crop also gets a fine frequency response.

    Real microphones differ in such ripples. With them from the start, the network learns slower.
    """
    ripple_db: PositiveFloat = 4.5
    dimension: PositiveInt = 128
    learning_rate: PositiveFloat = 4e-3
    weight_decay: float = Field(0.1, ge=0)
    margin: float = Field(0.2, ge=0)
    """The additive angular margin (Deng et al., 2019), in radians."""
    scale: PositiveFloat = 30
    seed: NonNegativeInt = 0


class _File(BaseModel):
    model_config = ConfigDict(extra="forbid")

    speaker_embedding: EmbeddingRecipe


def read_embedding_recipe(path: Path) -> EmbeddingRecipe | None:
    """Return None if the file is a recipe of another kind."""
    if "speaker_embedding" not in (tables := read_tables(path)):
        return None
    try:
        return _File.model_validate(tables).speaker_embedding
    except ValidationError as error:
        raise DataError(f"{path}: {explain(error)}") from error
