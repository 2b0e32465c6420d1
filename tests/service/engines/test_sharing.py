"""A long upload is recognised in parts, on whichever engines are idle."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from earwise.audio.parts import split_at_pauses
from earwise_service.engines.sharing import parts_adapted_on
from running import running, spoken
from support import TEXTS, clip, pcm, pieces, wait_until

STARTS = (5, 120, 230, 290, 420, 500)
NAMES = [*TEXTS] * 2


@pytest.fixture(scope="module")
def recording():
    """Three parts, which are cheap to recognise as they are mostly silence."""
    audio = np.zeros(520 * 16_000, np.float32)
    for start, name in zip(STARTS, NAMES, strict=True):
        audio[start * 16_000 :][: len(clip(name))] = clip(name)
    return pcm(audio)


def test_parts_are_cut_in_pauses_and_lose_no_sample():
    audio = np.random.default_rng(0).normal(0, 0.1, 500 * 16_000).astype(np.float32)
    for pause in (171, 360):
        audio[pause * 16_000 :][:10_000] *= 0.01
    parts = list(split_at_pauses(pieces(audio, 17_001)))
    assert np.array_equal(np.concatenate(parts), audio)
    assert np.cumsum([len(part) for part in parts]) / 16_000 == pytest.approx([171.3, 360.3, 500])
    assert len(list(split_at_pauses([audio[: 269 * 16_000]]))) == 1


def test_a_part_learns_from_at_least_half_of_those_before_it():
    assert [parts_adapted_on(part) for part in range(7)] == [0, 1, 1, 2, 2, 3, 3]
    assert parts_adapted_on(100) == 93


def test_two_engines_share_a_file_and_give_the_same_finals_as_one(service, recording, tmp_path):
    options = {"encoding": "s16le", "speaker": "shared"}
    alone = service.upload(recording, **options).json()["segments"]
    assert spoken(alone) == [TEXTS[name] for name in NAMES]
    assert [segment["start"] for segment in alone] == pytest.approx(STARTS, abs=0.4)
    assert len({segment["id"] for segment in alone}) == len(alone)

    with running("--workers", 2, "--store", f"sqlite:///{tmp_path}/profiles.db") as two:
        with ThreadPoolExecutor() as callers:
            reply = callers.submit(two.upload, recording, **options)
            wait_until(lambda: reply.done() or two.metric("engine_queue") == 2)
            assert not reply.done(), "both engines had work at once"
        assert reply.result().json()["segments"] == alone
        assert two.profile("shared")["segments"] == len(alone)
