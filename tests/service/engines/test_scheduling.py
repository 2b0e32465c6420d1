import json
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

import tunings
from earwise.base.steps import finish
from earwise.decoding import biased_graph
from earwise.decoding.pronouncing import make_terms
from earwise.interface.options import Checkpoint, Participant, StreamOptions
from earwise.profile.terms import weighted
from earwise.proposer.multilingual import Multilingual
from earwise.search.graft import grafting
from earwise.session.jobs import DecoderSetup
from earwise_common.entries import Entry
from earwise_service.engines.process import with_huge_pages
from earwise_service.engines.protocol import Close, Feed, Open, RunAhead
from earwise_service.engines.scheduler import FLUSH_PRIORITY, Scheduler
from running import running
from support import WRITTEN, clip, finals, pcm, pieces, recognise, silence


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def opened(model, *names):
    answers, clock = {}, Clock()
    scheduler = Scheduler(model, answers.__setitem__, clock)
    for name in names:
        scheduler.submit(0, Open(name, DecoderSetup(StreamOptions(), Checkpoint(name))))
    run_out(scheduler)
    answers.clear()
    return scheduler, answers, clock


def run_out(scheduler):
    while scheduler.busy:
        scheduler.step()


@pytest.mark.parametrize("flush", [False, True])
def test_partials_overtake_uploads_and_second_passes_with_no_priority(default, flush):
    scheduler, answers, clock = opened(default, "ending", "upload", "talking")
    audio = np.concatenate([clip("kitchen"), silence(0 if flush else 2.5)])
    scheduler.submit(1, Feed("ending", audio, flush, time_limit=1e6))
    clock.now += FLUSH_PRIORITY if flush else 0
    scheduler.submit(2, Feed("upload", clip("meeting")))
    scheduler.submit(3, Feed("talking", clip("weather"), time_limit=1e6))
    assert list(answers) == [3]
    assert answers[3].results[-1].text.startswith("the weather")
    run_out(scheduler)
    assert list(answers) == [3, 2, 1]
    (final,) = finals(answers[1].results)
    assert (final.segment.text, final.segment.degraded) == (WRITTEN["kitchen"], False)


@pytest.mark.parametrize(("elapsed", "order"), [(0, [1, 3, 4, 2]), (FLUSH_PRIORITY, [3, 4, 2, 1])])
def test_a_flush_goes_first_but_holds_others_up_only_so_long(default, elapsed, order):
    scheduler, answers, clock = opened(default, "ending", "upload", "talking", "later")
    scheduler.submit(1, Feed("ending", clip("kitchen"), flush=True, time_limit=1e6))
    scheduler.submit(2, Feed("upload", clip("meeting")))
    scheduler.submit(3, Feed("talking", clip("weather"), time_limit=1e6))
    for _ in range(3):
        scheduler.step()
    assert not answers
    clock.now += elapsed
    scheduler.submit(4, Feed("later", clip("weather"), time_limit=1e6))
    run_out(scheduler)
    assert list(answers) == order


def test_live_second_passes_are_finished_in_order_of_arrival(default):
    scheduler, answers, _ = opened(default, "long", "short")
    longer = np.concatenate([clip("meeting"), clip("weather")])
    scheduler.submit(1, Feed("long", longer, flush=True, time_limit=1e6))
    scheduler.submit(2, Feed("short", clip("kitchen"), flush=True, time_limit=1e6))
    run_out(scheduler)
    assert list(answers) == [1, 2]


def test_closing_a_stream_drops_its_second_pass_or_its_held_audio(default):
    scheduler, answers, _ = opened(default, "gone", "held")
    scheduler.submit(1, Feed("gone", clip("kitchen"), flush=True, time_limit=1e6))
    scheduler.submit(2, Feed("held", clip("kitchen"), time_limit=1e6))
    scheduler.step()
    scheduler.submit(3, Close("held"))
    scheduler.submit(4, Close("gone"))
    assert (answers, scheduler.busy) == (dict.fromkeys([1, 2, 3, 4]), False)


def test_loading_the_weights_for_other_languages_holds_up_nobody(default, monkeypatch):
    released, network = threading.Event(), default.proposer.multilingual.load()
    slow = Multilingual(default.proposer.network, network.checkpoint)
    monkeypatch.setattr(slow, "load", lambda: released.wait(60) and network)
    model = replace(default, proposer=replace(default.proposer, multilingual=slow))
    scheduler, answers, _ = opened(model, "english")
    setup = DecoderSetup(StreamOptions(language="de"), Checkpoint("german"))
    scheduler.submit(1, Open("german", setup))
    scheduler.submit(2, Feed("english", clip("kitchen"), flush=True, time_limit=1e6))
    while not answers:
        scheduler.step()
    assert list(answers) == [2]
    released.set()
    run_out(scheduler)
    assert list(answers) == [2, 1]


def test_a_long_word_list_holds_up_nobody_and_is_grafted_once(default, monkeypatch):
    entries = [Entry(default.vocabulary[number].title()) for number in range(1000, 61_000, 40)]
    terms = weighted(finish(make_terms(default.pronouncer, entries))[0])
    shapes, grafts = default.proposer.network.adapter_shapes, []
    weights = {name: np.zeros(shape, np.float16) for name, shape in shapes.items()}
    who = Participant(terms=terms, adapter=replace(tunings.adapter(), weights=weights))
    monkeypatch.setattr(biased_graph, "grafting", lambda *a: grafts.append(1) or grafting(*a))
    scheduler, answers, _ = opened(default, "talking")
    scheduler.submit(1, Open("listing", DecoderSetup(StreamOptions(), Checkpoint("l"), (who,))))
    for _ in range(8):
        scheduler.step()
    scheduler.submit(2, Feed("talking", clip("weather"), time_limit=1e6))
    assert list(answers) == [2]
    run_out(scheduler)
    assert (answers[1], len(grafts)) == (None, 1)


def test_only_a_paced_stream_on_an_idle_engine_gets_previews(default):
    def heard_until(is_paced, busy_seconds=0, queued=False):
        scheduler, answers, clock = opened(default, "talking", "upload")
        with scheduler._load.working():
            clock.now += busy_seconds
        if queued:
            scheduler.submit(1, Feed("upload", clip("meeting")))
        scheduler.submit(2, Feed("talking", clip("weather")[:26_880], False, 1e6, is_paced))
        return answers[2].results[-1].end

    usual = heard_until(False)
    assert heard_until(True) > usual + 0.3
    assert heard_until(True, busy_seconds=3) == heard_until(True, queued=True) == usual


def test_an_idle_engine_has_the_final_ready_when_the_pause_is_long_enough(default):
    def spoken(is_paced):
        """The final, and how many steps it was waited for."""
        scheduler, answers, _ = opened(default, "talking")
        for block in pieces(np.concatenate([clip("weather"), silence(2)]), 3840):
            scheduler.submit(1, Feed("talking", block, False, 1e6, is_paced))
            steps = 0
            while not answers:
                scheduler.step()
                steps += 1
            if found := finals(answers.pop(1).results):
                return found[0].segment, steps
            run_out(scheduler)
        return None

    (paced, wait), (unpaced, longer_wait) = spoken(True), spoken(False)
    assert paced == unpaced
    assert wait == 0 < longer_wait


def test_a_stream_gets_partials_while_its_final_is_being_made(default):
    scheduler, answers, _ = opened(default, "talking")
    scheduler.submit(1, Feed("talking", np.concatenate([clip("kitchen"), silence(1)]), False, 1e6))
    scheduler.submit(2, RunAhead("talking", clip("weather")))
    assert list(answers) == [2]
    assert "cold and clear" in answers[2][-1].text
    run_out(scheduler)
    assert [final.segment.text for final in finals(answers[1].results)] == [WRITTEN["kitchen"]]


def test_a_microphone_gets_the_finals_of_a_file_with_no_flush(service, default):
    audio = np.concatenate([clip("kitchen"), silence(0.8), clip("weather"), silence(1.5)])
    with service.connect() as client:
        for frame in pieces(pcm(audio), 640):
            client.socket.send(frame)
            time.sleep(0.02)
        client.until("final")
        client.until("final")
        messages = client.received[1:]
        assert len(client.end()) == 2
    expected = [(s.text, s.start, s.end) for s in recognise(default, [audio])]
    assert [(m["text"], m["start"], m["end"]) for m in client.finals] == expected
    ids = [message["id"] for message in messages]
    assert ids == sorted(ids), json.dumps(messages)


def test_silence_reaches_the_engine_in_fewer_messages_and_speech_wakes_it(service):
    before = service.metric("partial_delay_seconds_count")
    with service.connect() as client:
        client.send_audio(pcm(np.concatenate([silence(60), clip("weather")])))
        assert client.until("partial")["end"] < 61.5
        assert [final["text"] for final in client.end()] == [WRITTEN["weather"]]
    blocks = 60 / 0.24
    assert 0 < service.metric("partial_delay_seconds_count") - before < blocks / 2


def test_a_live_stream_that_cannot_wait_is_degraded_and_an_upload_never(tmp_path):
    with running("--max-lag", "1e-6", "--store", f"sqlite:///{tmp_path}/profiles.db") as service:
        (live,) = service.stream(clip("kitchen"))
        (uploaded,) = service.upload(pcm(clip("kitchen")), encoding="s16le").json()["segments"]
        assert service.metric("degraded_finals_total") == 1
    assert (live["text"], live["degraded"]) == (WRITTEN["kitchen"], True)
    assert (uploaded["text"], uploaded["degraded"]) == (WRITTEN["kitchen"], False)


def test_an_engine_asks_for_huge_pages_unless_the_operator_overrides_it():
    assert with_huge_pages({"A": "b"}) == {"A": "b", "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}
    own = with_huge_pages({"GLIBC_TUNABLES": "glibc.malloc.hugetlb=0"})
    assert own["GLIBC_TUNABLES"] == "glibc.malloc.hugetlb=1:glibc.malloc.hugetlb=0"
