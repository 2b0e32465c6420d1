"""Fetches Whisper's weights and converts its encoder, once per machine."""

import hashlib
import logging
from pathlib import Path

from earwise.cache import build_once, cache_folder
from earwise.errors import ModelError

_REPOSITORY = "openai/whisper-base"
_WEIGHTS_FILE = "model.safetensors"
# The trained projections fit these weights and no others.
_WEIGHTS_SHA256 = "07cadb9f25677c8d50df603e66a98fbd842cce45047139baeb16e6219a1e807b"
_GRAPH_VERSION = 1

logger = logging.getLogger(__name__)


def encoder_graph(weights_folder: Path | None = None) -> Path:
    """Return the int8 encoder graph, made from `weights_folder` or else from a download."""

    def convert(draft: Path) -> None:
        from earwise.features.encoder_graph import build_encoder_step, read_encoder_weights

        weights = read_encoder_weights(find_weights(weights_folder))
        logger.info("Converting the encoder of %s to int8", _REPOSITORY)
        (draft / "encoder.onnx").write_bytes(build_encoder_step(weights))

    return build_once(cache_folder() / f"whisper-base-{_GRAPH_VERSION}", convert) / "encoder.onnx"


def find_weights(folder: Path | None = None) -> Path:
    path = folder / _WEIGHTS_FILE if folder else _download()
    if not path.is_file():
        raise ModelError(f"{path} is missing; copy it from huggingface.co/{_REPOSITORY}")
    with path.open("rb") as weights:
        if hashlib.file_digest(weights, "sha256").hexdigest() != _WEIGHTS_SHA256:
            raise ModelError(f"{path} is not the {_WEIGHTS_FILE} of {_REPOSITORY}, or is damaged")
    return path


def _download() -> Path:
    from huggingface_hub import hf_hub_download

    logger.info("Fetching %s (290 MB, once)", _REPOSITORY)
    try:
        return Path(hf_hub_download(_REPOSITORY, _WEIGHTS_FILE))
    except Exception as error:  # the hub raises its HTTP client's errors as well as its own
        raise ModelError(
            f"could not download {_WEIGHTS_FILE} of {_REPOSITORY} ({error}). Without a network, "
            "name a folder that holds it with --weights or EARWISE_WEIGHTS, or use --model classic"
        ) from error
