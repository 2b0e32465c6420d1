"""The files of a checkpoint, in a folder or in a repository on the Hugging Face hub."""

import hashlib
import json
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

from earwise.base.cache import build_once, cache_folder, fingerprint
from earwise.base.errors import ModelError, explain

Value = TypeVar("Value")


class Files(ABC):
    name: str

    @abstractmethod
    def find(self, file: str) -> Path | None:
        """Return None if the checkpoint has no such file."""

    def read_json(self, file: str, kind: type[Value]) -> Value | None:
        if (path := self.find(file)) is None:
            return None
        try:
            return TypeAdapter(kind).validate_python(json.loads(path.read_bytes()))
        except ValidationError as error:
            raise ModelError(f"{self.name} has an unusable {file}: {explain(error)}") from error
        except (OSError, ValueError) as error:
            raise unreadable(path, error) from error


class Folder(Files):
    def __init__(self, path: Path) -> None:
        self.name, self._path = str(path), path

    def find(self, file: str) -> Path | None:
        try:
            return path if (path := self._path / file).is_file() else None
        except OSError as error:
            raise unreadable(self._path / file, error) from error


class Repository(Files):
    """A file is downloaded when it is asked for. The name may end in `@REVISION`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._repository, _, self._revision = name.partition("@")

    def find(self, file: str) -> Path | None:
        from huggingface_hub import constants, errors, hf_hub_download

        try:
            path = Path(hf_hub_download(self._repository, file, revision=self._revision or None))
        except errors.LocalEntryNotFoundError as error:
            # Offline by choice, the hub's cache is all there is. An outage says nothing of a file.
            if constants.HF_HUB_OFFLINE and self._revision:
                return None
            raise self._unavailable(file, error) from error
        except errors.EntryNotFoundError:
            return None
        except (errors.RepositoryNotFoundError, errors.RevisionNotFoundError) as error:
            raise ModelError(
                f"there is no folder {self.name}, and the Hugging Face hub has no such checkpoint. "
                "If it is private or gated, set HF_TOKEN"
            ) from error
        except Exception as error:  # the hub raises its HTTP client's errors as well as its own
            raise self._unavailable(file, error) from error
        self._revision = path.parent.name  # so that all files are of one commit
        return path

    def _unavailable(self, file: str, error: Exception) -> ModelError:
        return ModelError(
            f"could not download {file} of {self.name} ({error}). Check the name; "
            "without a network, give --proposer a folder that holds the checkpoint"
        )


def digest(path: Path) -> str:
    """The file's SHA-256, which is remembered for as long as its size and its times stay."""

    def compute(draft: Path) -> None:
        with path.open("rb") as file:
            (draft / "sha256").write_text(hashlib.file_digest(file, "sha256").hexdigest())

    try:
        status = path.stat()
        # A copy can keep the time of modification, but not that of the last change of status.
        stamp = fingerprint(path.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return (build_once(cache_folder() / "digests" / stamp, compute) / "sha256").read_text()
    except OSError as error:
        raise ModelError(f"the checksum of {path} cannot be taken: {error}") from error


def unreadable(path: Path, error: Exception) -> ModelError:
    return ModelError(f"{path} is damaged or cannot be read ({error}); copy or download it again")
