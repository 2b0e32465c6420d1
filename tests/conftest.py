import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from earwise.audio.containers import read_file
from earwise.corpus.manifests import read_manifest
from earwise.evaluation.scoring import count_errors
from earwise.model.folder import load_model
from running import running
from servers import Redis, missing
from support import ROOT
from voices import People

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
threadpool_limits(1)


def pytest_collection_modifyitems(items):
    """The slowest files start first, so that no process is left working alone at the end."""
    slowest = (
        "test_installation.py",
        "test_training.py",
        "test_tuned_speaker.py",
        "test_decoder.py",
        "test_cli.py",
        "test_random_faults.py",
        "test_everyday.py",
        "test_page.py",
        "test_voices.py",
    )
    items.sort(key=lambda item: item.path.name not in slowest)


@pytest.fixture(scope="session")
def speech():
    folder = Path(os.environ.get("EARWISE_SPEECH", ROOT.parent / "shared" / "speech"))
    if not (folder / "dev-clean.jsonl").exists():
        missing(f"no real speech in {folder}")
    return folder


@pytest.fixture(scope="session")
def inputs(speech):
    """Small files of the kinds that users bring. They lie beside the speech."""
    if not (folder := speech.parent / "inputs").is_dir():
        missing(f"no sample inputs in {folder}")
    return folder


@pytest.fixture(scope="session")
def default():
    return load_model("default")


@pytest.fixture(scope="session")
def classic():
    return load_model("classic")


@pytest.fixture(scope="session", params=["default", "classic"])
def model(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def redis_server(tmp_path):
    with Redis(tmp_path) as server:
        yield server


@pytest.fixture
def redis_url(redis_server):
    return redis_server.url


@pytest.fixture(params=["sqlite", "redis"])
def store_url(request, tmp_path):
    if request.param == "redis":
        return request.getfixturevalue("redis_url")
    return f"sqlite:///{tmp_path}/profiles.db"


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    store = f"sqlite:///{tmp_path_factory.mktemp('store')}/profiles.db"
    with running("--store", store, wyoming=True) as started:
        yield started


@pytest.fixture(scope="session")
def reading(speech):
    """A sentence by a real person."""
    utterance = read_manifest(speech / "dev-clean.jsonl")[100]
    return Reading(read_file(utterance.audio), utterance.text)


@pytest.fixture(scope="session")
def people(speech):
    return People(speech)


class Reading(NamedTuple):
    samples: object
    text: str

    def is_in(self, recognised):
        return count_errors(self.text, recognised).percent <= 15
