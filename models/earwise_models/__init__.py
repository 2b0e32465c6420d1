"""The trained models, each in a folder with its recipe and its model card."""

from pathlib import Path

FOLDER = Path(__file__).parent
EMBEDDING = FOLDER / "embedding" / "network"
"""The speaker embedding, which all models share."""


def shipped() -> dict[str, Path]:
    """Return each model's folder, by name."""
    return {path.parent.name: path.parent for path in sorted(FOLDER.glob("*/model.json"))}


def retired() -> dict[str, Path]:
    """Return the folder of each model that an earlier release shipped under a name, by its id."""
    return {path.parent.name: path.parent for path in sorted(FOLDER.glob("retired/*/model.json"))}
