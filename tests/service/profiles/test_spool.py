import asyncio
from contextlib import closing
from dataclasses import replace

import pytest

from earwise.base.errors import StoreError
from earwise.profile.history import HistoryEntry
from earwise_service.profiles.manager import Profiles
from earwise_service.profiles.spool import Recipient, Spool
from earwise_service.profiles.writer import Backlog, ProfileWriter
from earwise_service.stores import open_store
from tunings import segment

URL = "redis://:old@profiles/0"


@pytest.fixture
def profiles(tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/profiles.db")) as store:
        yield Profiles(store, cached_segment_seconds=600, example_seconds=600)


@pytest.fixture
def spool(tmp_path, profiles):
    return lambda url=URL, **changes: Spool(tmp_path / "spool", url, replace(profiles, **changes))


def recipient(speaker="ada"):
    return Recipient(
        tenant="default", speaker=speaker, model_id="model", proposer_id="base", creates=True
    )


def test_only_what_a_stopped_process_left_for_this_store_is_recovered(spool, profiles, tmp_path):
    first = spool()
    paths = [first.save(recipient(), pending) for pending in (segment("a"), segment("b"), "file")]
    spool().recover()
    first.close()
    spool("redis://another/0").recover()
    assert profiles.speakers() == []

    repeated = paths[0].read_bytes()
    paths[0].with_name("5.pending").write_bytes(repeated)
    paths[0].with_name("6.pending").write_bytes(repeated[:-9])
    spool("redis://:new@profiles/0").recover()
    ada = profiles.open("ada", "model")
    assert (ada.load().voice.learnt_ids, ada.load().voice.recordings) == (("a", "b"), ("file",))
    assert (ada.find_segment("b").id, profiles.with_examples()) == ("b", ["ada"])
    assert not list((tmp_path / "spool").glob("*/*"))


@pytest.mark.parametrize("forget", [Profiles.erase, Profiles.reset])
def test_nothing_comes_back_that_was_forgotten_meanwhile(spool, profiles, forget):
    (ada := recipient()).open(profiles)
    with closing(spool()) as first:
        first.save(ada, segment("a"))
    forget(profiles, "ada")
    again = profiles.open("ada", "model")
    spool().recover()
    assert again.load().voice.segments == 0


def test_what_may_not_be_stored_is_not_spooled(spool, profiles):
    said = segment("a", text="Secret words.")
    stats = replace(said.delta.stats, history=(HistoryEntry("a", "Secret words.", "secret"),))
    said = replace(said, frames=said.frames * 0.123, delta=replace(said.delta, stats=stats))
    with closing(spool(keeps_wording=False, example_seconds=0, cached_segment_seconds=0)) as first:
        written = first.save(recipient(), said).read_bytes()
    assert (b"ecret" in written, said.frames.tobytes() in written) == (False, False)
    spool().recover()
    ada = profiles.open("ada", "model")
    assert (ada.load().voice.segments, ada.find_segment("a")) == (1, None)


def test_a_caller_is_told_if_the_spool_cannot_be_written(spool, tmp_path):
    def open_speaker():
        raise StoreError("down")

    async def outage():
        writer = ProfileWriter(open_speaker, Backlog(spool()), recipient())
        writer.add(segment("a"))
        return await writer.flush()

    (tmp_path / "spool").write_text("not a folder")
    assert "unless the service stops first" in str(asyncio.run(outage()))
