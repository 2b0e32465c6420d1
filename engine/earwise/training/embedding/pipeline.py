"""From a recipe to a speaker embedding."""

from pathlib import Path

import numpy as np

from earwise.audio.containers import read_file
from earwise.base.cache import Arrays, fingerprint, save_arrays
from earwise.base.errors import DataError
from earwise.base.workers import Workers
from earwise.corpus.folders import read_corpus
from earwise.training.corpora import origins
from earwise.training.embedding.crops import Crops, read_speech
from earwise.training.embedding.recipe import EmbeddingRecipe
from earwise.training.optional import needing_torch
from earwise.training.stages import Stages
from earwise.training.training_set import list_noises

_NOISE_SAMPLES = 20_000


def train_embedding(
    recipe: EmbeddingRecipe, data: Path, output: Path, work: Path, workers: Workers
) -> None:
    """Write the arrays to `output`. The recipe's paths start at `data`."""
    named = [(path, u) for path in recipe.manifests for u in read_corpus(data / path)]
    unlabelled = [u for path in recipe.unlabelled for u in read_corpus(data / path)]
    names, speakers = np.unique([f"{path}/{u.speaker}" for path, u in named], return_inverse=True)
    if len(names) < 2:
        raise DataError("a speaker embedding needs the speech of at least two speakers")
    files = [u for _, u in named] + unlabelled
    stages = Stages(work, origins(files))
    speech = stages.run("voices", (), lambda: read_speech([u.audio for u in files], workers))

    def fit() -> Arrays:
        with needing_torch("a speaker embedding"):
            from earwise.training.embedding.fitting import fit_embedding
        whole = map(read_file, list_noises(data / recipe.noises) if recipe.noises else [])
        # A crop needs no more of a noise, and filtering the rest would take as long as the network.
        parts = (np.array_split(noise, 1 + len(noise) // _NOISE_SAMPLES) for noise in whole)
        noises = [part for pieces in parts for part in pieces if part.std() > 1e-4]
        checkpoint = stages.path("embedding").with_suffix(".checkpoint")
        crops = Crops(recipe, speech, noises)
        return fit_embedding(recipe, crops, speakers, len(unlabelled), checkpoint, workers.jobs)

    arrays = stages.run("embedding", (recipe, fingerprint(speakers)), fit)
    output.mkdir(parents=True, exist_ok=True)
    save_arrays(output, arrays)
