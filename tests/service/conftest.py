import pytest

from running import running


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    with running("--store", f"sqlite:///{tmp_path_factory.mktemp('store')}/profiles.db") as started:
        yield started
