"""A model's folder: how it is loaded and saved."""

import shutil
from dataclasses import replace
from pathlib import Path

import earwise_models
from earwise.acoustics.model import AcousticModel, Scorer
from earwise.adaptation.estimation import Estimator
from earwise.adaptation.tree import Tree
from earwise.base.cache import Arrays, fingerprint, map_arrays, save_arrays
from earwise.base.errors import ModelError
from earwise.diarisation.embedder import open_embedder
from earwise.features.detector import SpeechDetector
from earwise.features.enhanced import EnhancedStage
from earwise.features.frontend import FrontEnd
from earwise.features.mfcc import MfccConfig
from earwise.features.projection import ProjectedFrontEnd, Projection
from earwise.features.quantised import quantised
from earwise.language.mixing import Bigram
from earwise.language.pronouncer import Pronouncer
from earwise.language.sources import Sources
from earwise.methods.compensation import Compensator
from earwise.methods.gaussian_transitions import GaussianTransitions
from earwise.methods.splice import Splice
from earwise.methods.thumbnails import Thumbnails
from earwise.model.config import ModelConfig
from earwise.model.description import (
    DESCRIPTION,
    Description,
    arrays_folder,
    find_model,
    read_description,
)
from earwise.model.final_config import ProposerConfig
from earwise.model.parts import Model, Proposer
from earwise.proposer.multilingual import Multilingual
from earwise.proposer.network import Whisper
from earwise.proposer.remote import RemoteRecogniser, is_url
from earwise.search.compiled import compiled_search
from earwise.whisper.checkpoint import find_checkpoint, released_checkpoint

_ACOUSTICS, _BIGRAM, _DETECTOR, _ADAPTERS = "acoustics", "bigram", "detector", "adapters"
_EMBEDDING = "embedding"


def load_model(
    name: str = "default",
    weights: Path | None = None,
    proposer: str | None = None,
    teacher: str | None = None,
) -> Model:
    """Load a shipped model by its name or id, or a trained one from its folder.

    The first load on a machine compiles the search network and, if the model uses Whisper,
    converts that from `weights` or from a download. `proposer` is the hub name or folder of a
    checkpoint that replaces the model's own, or the URL of a server that is asked as well.
    `teacher` is named in the same way.
    """
    folder = find_model(name)
    model = _load_alone(folder, weights, proposer)
    if teacher:
        model = replace(model, teacher=_open_teacher(model, teacher, weights))
    names = combination.models if (combination := model.config.final.combination) else ()
    places = (str(folder / other) if (folder / other).exists() else other for other in names)
    return replace(
        model, combined_models=tuple(_load_alone(find_model(p), weights) for p in places)
    )


def _load_alone(folder: Path, weights: Path | None, choice: str | None = None) -> Model:
    description = read_description(folder)
    arrays, bigram = read_arrays(folder, description)
    config, shared, proposer = description.config, arrays_folder(folder, description), None
    if config.final.proposer:
        proposer = _open_proposer(config.final.proposer, shared, weights, choice)
        final = replace(config.final, proposer=proposer.config)
        config = config.model_copy(update={"final": final})
    elif choice:
        raise ModelError(
            f"proposer: the model {folder.name} has no second pass, and so takes no proposer; "
            "use it with the model default or accurate"
        )
    acoustics, sources = AcousticModel.from_arrays(arrays), Sources.in_folder(folder)
    layers = quantised(Projection.from_arrays(arrays), description.id)
    if splice := Splice.from_arrays(arrays):
        layers[-1] = EnhancedStage(layers[-1], splice)
    if config.final.minimax_radius and acoustics.mixtures.precisions:
        raise ModelError("final: minimax_radius needs diagonal or semi-tied covariances")
    front_end = ProjectedFrontEnd(config.open_front_end(arrays, weights), layers)
    return Model(
        folder.name,
        description.id,
        config,
        front_end,
        acoustics,
        Scorer(acoustics, config.scoring),
        Estimator(acoustics, config.adaptation),
        *compiled_search(acoustics.tying, acoustics.least_frames, sources, bigram, config.language),
        Pronouncer.of(sources),
        open_embedder(own if (own := folder / _EMBEDDING).exists() else earwise_models.EMBEDDING),
        proposer,
        _open_compensator(folder, config, arrays, acoustics),
        GaussianTransitions.from_arrays(arrays),
        Thumbnails.from_arrays(arrays),
        _open_detector(shared / _DETECTOR, front_end.source),
    )


def _open_proposer(
    config: ProposerConfig, folder: Path, weights: Path | None, choice: str | None
) -> Proposer:
    remote = RemoteRecogniser.open(choice) if choice and is_url(choice) else None
    own = released_checkpoint(config.size, weights)
    checkpoint = find_checkpoint(choice, weights) if choice and not remote else own
    if checkpoint.size != config.size:
        # Which layers bear merging was measured on the model's own checkpoint.
        config = replace(config, size=checkpoint.size or config.size, merged_shares=())
    adapter = read_adapters(folder).get(checkpoint.size or "", {})
    network = Whisper(checkpoint, adapter=adapter)
    return Proposer(config, network, Multilingual(network, own), remote)


def _open_teacher(model: Model, choice: str, weights: Path | None) -> Proposer:
    if not model.proposer or not model.proposer_id:
        raise ModelError(f"teacher: the model {model.name} has no proposer that can be tuned")
    if is_url(choice):
        return replace(model.proposer, remote=RemoteRecogniser.open(choice, role="teacher"))
    try:
        network = Whisper(find_checkpoint(choice, weights))
    except ModelError as error:
        reason = str(error).removeprefix("proposer: ").replace("--proposer", "--teacher")
        raise ModelError(f"teacher: {reason}") from error
    config = replace(model.proposer.config, merged_shares=())
    return replace(model.proposer, config=config, network=network, remote=None)


def read_adapters(folder: Path) -> dict[str, Arrays]:
    """The proposer's adapters, by the size of the checkpoint that each fits."""
    try:
        return {path.name: map_arrays(path) for path in (folder / _ADAPTERS).glob("*")}
    except (OSError, ValueError, EOFError) as error:
        raise ModelError(f"{folder / _ADAPTERS} has an unreadable array: {error}") from error


def _open_detector(folder: Path, source: FrontEnd) -> SpeechDetector | None:
    if not folder.exists():
        return None
    try:
        return SpeechDetector(source, **map_arrays(folder))
    except (OSError, ValueError, EOFError, TypeError) as error:
        raise ModelError(f"{folder} has a missing or unreadable array: {error}") from error


def _open_compensator(
    folder: Path, config: ModelConfig, arrays: Arrays, acoustics: AcousticModel
) -> Compensator | None:
    if not config.compensation or not isinstance(source := config.front_end, MfccConfig):
        return None
    if "unprojection" not in arrays:
        raise ModelError(f"{folder} was not trained with compensation, so it cannot be turned on")
    lda = Projection.from_arrays(arrays).layers[0].weights
    classes = Tree.of(acoustics).phone_states
    return Compensator(
        lda, arrays["unprojection"], source.cosines(), source.orders, arrays["priors"], classes
    )


def read_arrays(folder: Path, description: Description) -> tuple[Arrays, Bigram]:
    folder = arrays_folder(folder, description)
    try:
        arrays, bigram = map_arrays(folder / _ACOUSTICS), Bigram(**map_arrays(folder / _BIGRAM))
    except (OSError, ValueError, EOFError, TypeError) as error:
        raise ModelError(f"{folder} has a missing or unreadable array: {error}") from error
    if _identify(arrays) != description.id:
        raise ModelError(
            f"{folder / _ACOUSTICS} is damaged or lacks a file: it does not match its id"
        )
    return arrays, bigram


def save_model(
    folder: Path, config: ModelConfig, acoustics: Arrays, bigram: Bigram, sources: Sources
) -> str:
    for name, arrays in ((_ACOUSTICS, acoustics), (_BIGRAM, bigram._asdict())):
        (folder / name).mkdir(parents=True, exist_ok=True)
        for stale in (folder / name).glob("*.npy"):
            stale.unlink()
        save_arrays(folder / name, arrays)
    for name in (_DETECTOR, _ADAPTERS):
        shutil.rmtree(folder / name, ignore_errors=True)
    sources.copy_to(folder)
    description = Description(id=_identify(acoustics), config=config)
    (folder / DESCRIPTION).write_text(description.model_dump_json(indent=2) + "\n")
    return description.id


def save_detector(folder: Path, layers: Arrays) -> None:
    """It is no part of the model's id, as profiles do not depend on it."""
    (folder / _DETECTOR).mkdir(exist_ok=True)
    save_arrays(folder / _DETECTOR, layers)


def save_adapter(folder: Path, size: str, adapter: Arrays) -> None:
    """The proposer's adapter, which fits only the checkpoint of that size. No part of the id."""
    (folder / _ADAPTERS / size).mkdir(parents=True, exist_ok=True)
    save_arrays(folder / _ADAPTERS / size, adapter)


def _identify(arrays: Arrays) -> str:
    names = sorted(arrays.keys() - {"eigenvoices"})
    return fingerprint(*(part for name in names for part in (name, arrays[name])))
