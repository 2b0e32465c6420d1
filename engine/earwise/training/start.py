"""A trained model that a recipe starts from. It aligns the speech, and may supply the network."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from earwise.base.cache import Arrays
from earwise.base.errors import DataError
from earwise.features.encoder import EncoderConfig
from earwise.language.lexicon import Lexicon
from earwise.model.description import Description, arrays_folder, find_model, read_description
from earwise.model.folder import read_adapters, read_arrays
from earwise.training.labels import Labels, label_by
from earwise.training.recipe import Recipe
from earwise.training.system import System
from earwise.training.training_set import TrainingSet


@dataclass(frozen=True)
class Start:
    name: str
    description: Description
    arrays: Arrays
    adapters: dict[str, Arrays]
    weights: Path | None

    @classmethod
    def open(cls, name: str, weights: Path | None) -> Self:
        folder = find_model(name)
        description = read_description(folder)
        adapters = read_adapters(arrays_folder(folder, description))
        return cls(name, description, read_arrays(folder, description)[0], adapters, weights)

    @property
    def system(self) -> System:
        return System.from_arrays(self.arrays)

    def check_compatible(self, recipe: Recipe) -> None:
        """Labels carry over only between models that count frames and states alike."""
        theirs, length = self.description.config, self.system.model.tying.shape[-1]
        if theirs.frame_samples != recipe.model.frame_samples:
            raise DataError(
                f"start: {self.name} has a front end of the kind {theirs.front_end.kind!r}, "
                f"and the recipe {recipe.model.front_end.kind!r}"
            )
        if length != recipe.hmm.states_per_phone:
            raise DataError(
                f"start: {self.name} has {length} states a phone, and the recipe "
                f"{recipe.hmm.states_per_phone}; set hmm.states_per_phone"
            )

    def is_continued_by(self, recipe: Recipe) -> bool:
        """Whether the recipe's network has the shape and the inputs of this one's."""
        network, layers = recipe.network, self.system.projection.layers
        theirs, own = self.description.config.front_end, recipe.model.front_end
        if isinstance(theirs, EncoderConfig) and isinstance(own, EncoderConfig):
            # These two hardly change the features.
            theirs = replace(theirs, chunk_frames=own.chunk_frames, cache_frames=own.cache_frames)
        if not network or theirs != own:
            return False
        wanted = [(offsets, network.width) for offsets in ((0,), *network.offsets)]
        shapes = [(tuple(layer.offsets), len(layer.bias)) for layer in layers]
        return shapes == [*wanted, ((0,), recipe.hmm.dimension)]

    def label(self, training_set: TrainingSet, lexicon: Lexicon) -> Labels:
        config = self.description.config
        front_end = config.open_front_end(self.arrays, self.weights)
        features = training_set.features(front_end, *config.front_end_identity(self.arrays))
        return label_by(self.system, config.scoring, features, lexicon)
