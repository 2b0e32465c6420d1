"""PyTorch is an extra, which only some recipes need."""

from collections.abc import Iterator
from contextlib import contextmanager

from earwise.base.errors import DataError


@contextmanager
def needing_torch(part: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise DataError(f"a recipe with {part} needs PyTorch: install the extra 'train'") from error
