import numpy as np

from earwise.adaptation.voice import NO_EVIDENCE
from earwise.options import Checkpoint, StreamOptions
from earwise_service.engines.process import with_huge_pages
from earwise_service.engines.protocol import Close, Feed, Open
from earwise_service.engines.scheduler import Scheduler
from running import running
from support import WRITTEN, clip, finals, pcm


def opened(model, *names):
    answers = {}
    scheduler = Scheduler(model, answers.__setitem__)
    for name in names:
        scheduler.take(0, Open(name, StreamOptions(), NO_EVIDENCE, Checkpoint(name)))
    answers.clear()
    return scheduler, answers


def test_partials_overtake_second_passes_and_uploads(default):
    scheduler, answers = opened(default, "ending", "upload", "talking")
    scheduler.take(1, Feed("ending", clip("kitchen"), flush=True, patience=1e6))
    scheduler.take(2, Feed("upload", clip("meeting")))
    scheduler.take(3, Feed("talking", clip("weather"), patience=1e6))
    assert list(answers) == [3]
    assert answers[3].results[-1].text.startswith("the weather")
    while scheduler.busy:
        scheduler.step()
    assert list(answers) == [3, 2, 1]
    (final,) = finals(answers[1].results)
    assert (final.segment.text, final.segment.degraded) == (WRITTEN["kitchen"], False)


def test_live_second_passes_are_finished_in_the_order_of_their_coming(default):
    scheduler, answers = opened(default, "long", "short")
    longer = np.concatenate([clip("meeting"), clip("weather")])
    scheduler.take(1, Feed("long", longer, flush=True, patience=1e6))
    scheduler.take(2, Feed("short", clip("kitchen"), flush=True, patience=1e6))
    while scheduler.busy:
        scheduler.step()
    assert list(answers) == [1, 2]


def test_closing_a_stream_drops_its_second_pass(default):
    scheduler, answers = opened(default, "gone")
    scheduler.take(1, Feed("gone", clip("kitchen"), flush=True, patience=1e6))
    scheduler.step()
    scheduler.take(2, Close("gone"))
    assert (answers, scheduler.busy) == ({1: None, 2: None}, False)


def test_a_live_stream_that_cannot_wait_is_degraded_and_an_upload_never(tmp_path):
    with running("--max-lag", "1e-6", "--store", f"sqlite:///{tmp_path}/profiles.db") as service:
        (live,) = service.stream(clip("kitchen"))
        (uploaded,) = service.upload(pcm(clip("kitchen")), encoding="s16le").json()["segments"]
        assert service.metric("degraded_finals_total") == 1
    assert (live["text"], live["degraded"]) == (WRITTEN["kitchen"], True)
    assert (uploaded["text"], uploaded["degraded"]) == (WRITTEN["kitchen"], False)


def test_an_engine_asks_for_huge_pages_and_the_operator_has_the_last_word():
    assert with_huge_pages({"A": "b"}) == {"A": "b", "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}
    own = with_huge_pages({"GLIBC_TUNABLES": "glibc.malloc.hugetlb=0"})
    assert own["GLIBC_TUNABLES"] == "glibc.malloc.hugetlb=1:glibc.malloc.hugetlb=0"
