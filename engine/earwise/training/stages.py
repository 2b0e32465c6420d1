"""Caches each training stage's result under a fingerprint of all its inputs.

A run that was stopped, or whose recipe has changed, repeats only what it must.
"""

import logging
from collections.abc import Callable
from pathlib import Path

from earwise.base.cache import Arrays, arrays_built_once, fingerprint

logger = logging.getLogger(__name__)


class Stages:
    """A chain: each stage depends on all before it."""

    def __init__(self, work: Path, *origins: object) -> None:
        self._work, self._lineage = work, fingerprint(*origins)

    def run(self, name: str, settings: object, build: Callable[[], Arrays]) -> Arrays:
        self._lineage = fingerprint(self._lineage, name, settings)
        folder = self.path(name)
        logger.info("%s: %s", name, "already done" if folder.exists() else "starting")
        return arrays_built_once(folder, build)

    def path(self, name: str) -> Path:
        """For a file that belongs to the latest stage."""
        return self._work / f"{name}-{self._lineage}"
