"""A recipe: everything that decides a model, in one TOML file."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveInt,
    ValidationError,
    model_validator,
)

from earwise.base.aliases import renamed
from earwise.base.errors import DataError, explain
from earwise.base.textfiles import read_text
from earwise.model.config import ModelConfig
from earwise.training.augmentation import Augmentation
from earwise.whisper.weights import Size


def _check_offsets(offsets: tuple[int, ...]) -> tuple[int, ...]:
    if 0 not in offsets or list(offsets) != sorted(set(offsets)):
        raise ValueError("offsets must ascend and include 0")
    return offsets


Offsets = Annotated[tuple[int, ...], AfterValidator(_check_offsets)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class DataConfig(_Section):
    """Paths are relative to the data folder."""

    manifests: tuple[Path, ...] = ()
    rough: tuple[Path, ...] = ()
    """Manifests with inexact transcripts, trusted only where the `start` model agrees."""
    files_per_manifest: PositiveInt | None = None
    """A limit for acoustic training, which keeps a large corpus from outweighing the others."""
    teacher: Size | None = None
    """A Whisper that checks the rough transcripts in the place of `start`."""
    excerpted_files: NonNegativeInt = 0
    """How many files of each manifest are also cut into short and hesitant utterances."""
    noises: Path | None = None
    """A folder of sounds with no speech."""
    dictionary: Path | None = None
    arpa: Path | None = None
    copies: tuple[Augmentation, ...] = Field((Augmentation(),), min_length=1)
    seed: NonNegativeInt = 0
    """The random seed of the first copy. Each further copy has the next."""
    flat_start_sessions: Annotated[
        PositiveInt, renamed("flat_start_sessions", was="flat_start_tapes")
    ] = 400

    @model_validator(mode="after")
    def _check_speech(self) -> Self:
        if not self.manifests and not self.rough:
            raise ValueError("data.manifests lists no speech")
        return self


class HmmConfig(_Section):
    states_per_phone: PositiveInt = 3
    tied_states: int = Field(default=2000, gt=0, lt=2**15)
    gaussians: PositiveInt = 10_000
    dimension: PositiveInt = 40
    lda_offsets: Offsets = (0,)
    """The frames that LDA sees at once."""
    realignments: PositiveInt = 1
    flexible_tying: bool = False
    single_pronunciation: bool = False
    too_short_share: float = Field(default=0.0, ge=0, lt=0.5)
    """The share of training phones that minimum durations may rule out. 0 turns them off."""
    feature_rounds: NonNegativeInt = 0
    """Rounds of speaker-adaptive training with fMLLR."""
    eigenvoices: NonNegativeInt = 0
    adaptive_rounds: NonNegativeInt = 0
    """Rounds of speaker-adaptive training with eigenvoices."""

    @model_validator(mode="after")
    def _check_transforms(self) -> Self:
        if self.adaptive_rounds and not self.eigenvoices:
            raise ValueError("adaptive_rounds needs eigenvoices")
        return self


class SequenceConfig(_Section):
    criterion: Literal["mmi", "mpe"]
    epochs: PositiveInt = 1
    learning_rate: float = Field(2e-4, gt=0)
    acoustic_scale: float = Field(0.16, gt=0)
    prior_weight: float = 0.8
    transition_weight: float = Field(0.1, ge=0)
    boost: float = Field(0.0, ge=0)
    slack_frames: NonNegativeInt = 2
    """How far a label may shift in the numerator."""
    frame_weight: float = Field(0.1, ge=0)
    """The weight of cross-entropy, which keeps the outputs close to posteriors."""


class NetworkConfig(_Section):
    width: PositiveInt = 384
    offsets: tuple[Offsets, ...] = ((-1, 0, 1), (-2, 0, 2), (-4, 0), (-8, 0))
    """The frames that each residual layer sees. Future frames add to the latency."""
    epochs: PositiveInt = 4
    learning_rate: float = Field(2e-3, gt=0)
    weight_decay: float = Field(0.05, ge=0)
    dropout: float = Field(0.1, ge=0, lt=1)


class PrecisionConfig(_Section):
    kind: Literal["semi-tied", "emllt", "spam"]
    matrices: PositiveInt = 40
    """The size of the EMLLT or SPAM basis, besides one matrix for each axis."""
    prior_frames: float = Field(30.0, gt=0)
    """The weight of each Gaussian's diagonal estimate, as a prior."""


class DiscriminativeConfig(_Section):
    criterion: Literal["mmi", "mpe"]
    rounds: PositiveInt = 4
    acoustic_scale: float = Field(0.08, gt=0)
    transition_weight: float = Field(0.3, ge=0)
    smoothing_frames: float = Field(100.0, ge=0)
    """I-smoothing: how many frames of the maximum likelihood estimate each Gaussian is given."""
    damping: float = Field(2.0, gt=0)
    """The papers' E: the smoothing constant is at least this times the denominator count."""
    boost: float = Field(0.0, ge=0)
    """Boosting: a path's penalty for each right frame, which strengthens the competing paths."""


class SpliceConfig(_Section):
    """It is trained on the first `data.flat_start_sessions` sessions."""

    regions: PositiveInt = 256
    augmentation: Augmentation = Augmentation(noise=0.8)
    """Some sessions stay clean, so that clean speech has regions of its own."""


class DetectorConfig(_Section):
    manifests: tuple[Path, ...] = Field(min_length=1)
    """Their transcripts need only be good enough for forced alignment."""
    files_per_manifest: PositiveInt = 600
    """The same for each manifest, as a small corpus may be the most unusual."""
    width: PositiveInt = 64
    epochs: PositiveInt = 8
    dropout: float = Field(0.3, ge=0, lt=1)


class AdapterConfig(_Section):
    """A low-rank adapter of the proposer. Each epoch has new sessions and new augmentation."""

    rank: PositiveInt = 16
    epochs: float = Field(1.0, gt=0)
    learning_rate: float = Field(1e-3, gt=0)
    sessions_per_step: PositiveInt = 4
    files_per_manifest: PositiveInt | None = None
    augmentation: Augmentation = Augmentation()
    scale: float = Field(1.0, gt=0, le=1)
    """How much of the trained change is kept. A part of it often does better on other speech."""

    @property
    def unscaled(self) -> Self:
        """All that decides the training itself."""
        return self.model_copy(update={"scale": 1.0})


class Recipe(_Section):
    start: str | None = None
    """A model to start from, or a recipe that is trained first to give one."""
    data: DataConfig
    hmm: HmmConfig = HmmConfig()
    network: NetworkConfig | None = None
    sequence: SequenceConfig | None = None
    """Sequence training of the network, after cross-entropy training."""
    hlda: bool = False
    """Refine the last LDA, of a recipe with no network."""
    precision: PrecisionConfig | None = None
    discriminative: DiscriminativeConfig | None = None
    gaussian_transitions: bool = False
    thumbnails: bool = False
    splice: SpliceConfig | None = None
    detector: DetectorConfig | None = None
    proposer_adapter: AdapterConfig | None = None
    model: ModelConfig = ModelConfig()

    @model_validator(mode="after")
    def _check_pairings(self) -> Self:
        if self.data.rough and not (self.start or self.data.teacher):
            raise ValueError("data.rough needs a start or a teacher, to check its transcripts")
        if self.data.excerpted_files and not self.start:
            raise ValueError("data.excerpted_files needs a start, to find the words")
        if self.proposer_adapter and not self.model.final.proposer:
            raise ValueError("proposer_adapter needs model.final.proposer")
        if self.detector and not self.data.noises:
            raise ValueError("detector needs data.noises, to learn what is not speech")
        if self.splice and not self.data.noises:
            raise ValueError("splice needs data.noises, to make its stereo data")
        if self.splice and self.model.compensation:
            raise ValueError(
                "noise is taken out of the frames by splice, or compensated for, not both"
            )
        if self.hmm.feature_rounds and not self.model.adaptation.feature_prior_frames:
            raise ValueError("hmm.feature_rounds needs model.adaptation.feature_prior_frames")
        if self.model.compensation and self.network:
            raise ValueError("model.compensation needs a linear projection, and so no network")
        if self.sequence and not self.network:
            raise ValueError("sequence trains a network; for Gaussians, use discriminative")
        final = self.model.final
        if (self.gaussian_transitions or self.thumbnails) and (final.proposer or final.combination):
            raise ValueError("a model's finals are rescored, proposed or voted on, but only one")
        if self.hlda and self.network:
            raise ValueError("hlda drops dimensions, which a network has done already")
        if self.hmm.adaptive_rounds and self.precision and self.precision.kind != "semi-tied":
            raise ValueError("adaptive_rounds needs diagonal or semi-tied covariances")
        return self


def read_tables(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise DataError(f"{path} is not TOML: {error}") from error


def read_recipe(path: Path) -> Recipe:
    try:
        recipe = Recipe.model_validate(read_tables(path))
    except ValidationError as error:
        raise DataError(f"{path}: {explain(error)}") from error
    if recipe.start and (beside := path.parent / recipe.start).exists():
        return recipe.model_copy(update={"start": str(beside.resolve())})
    return recipe
