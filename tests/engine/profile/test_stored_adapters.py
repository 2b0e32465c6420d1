from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from earwise.base.errors import ProfileError
from earwise.profile import tuning_encoding
from earwise.profile.encoding import decode_export, encode_export, pack, unpack
from earwise.profile.examples import Label
from earwise.profile.parts import Parts
from earwise.profile.tuning import REMEMBERED_IDS, Tuning, Version
from earwise.profile.tuning_encoding import decode_tuning, encode_tuning
from earwise.whisper.speaker_adapter import (
    CONDITION_SIZE,
    MOST_BYTES,
    MOST_CONDITIONS,
    SpeakerAdapter,
)
from support import ROOT
from tunings import LOST, WON, adapter, example, round_on, value_of

STORED = ROOT / "tests" / "stored"


def won(tuning, value, *names, undoable=(), **more):
    return tuning.after(round_on(*names, **more), WON, adapter(value), undoable)


def waiting(tuning, *names, label=Label.FINAL):
    return [s.id for s in tuning.waiting(example(name, label, 1).summary for name in names)]


def test_a_roll_back_returns_to_the_newest_adapter_that_its_segments_did_not_shape():
    tuning = won(won(won(Tuning(), 1, "a"), 2, "b"), 3, "c", undoable={"c"})
    tuning = won(tuning, 4, "d", undoable={"c", "d"})
    assert (value_of(tuning.rolled_back({"later"})), tuning.current.seconds) == (4, 80)
    back = tuning.rolled_back({"d"})
    assert (value_of(back), back.current.seconds) == (2, 40)
    assert waiting(back, "a", "b", "c", "d") == ["c", "d"]
    assert value_of(tuning.rolled_back({"b"})) is None


def test_an_enrolment_that_is_still_undoable_outlives_the_roll_back_of_later_speech():
    tuning = won(Tuning(), 1, "read/0", "read/1", undoable={"read"})
    tuning = won(tuning, 2, "b", undoable={"read", "b"})
    assert value_of(tuning.rolled_back({"b"})) == 1
    assert value_of(tuning.rolled_back({"b", "read"})) is None


def test_a_correction_that_only_a_dropped_adapter_learnt_waits_again():
    tuning = won(won(Tuning(), 1, "a"), 2, "a", "b", label=Label.TRUE, undoable={"b"})
    assert waiting(tuning, "a", label=Label.TRUE) == []
    assert waiting(tuning.rolled_back({"b"}), "a", label=Label.TRUE) == ["a"]


def test_segments_that_were_rolled_back_count_as_new_when_their_file_is_sent_again():
    tuning = won(Tuning(), 1, "a").after(round_on("b", "c", held_back=("c",)), LOST, None, ())
    back = tuning.rolled_back({"b", "c"})
    assert (value_of(back), back.held_back) == (1, ())
    assert waiting(back, "a", "b", "c") == ["b", "c"]


def test_a_long_history_forgets_neither_undoable_segments_nor_stored_examples():
    tuning = won(Tuning(), 1, "old", held_back=("old",))
    for turn in range(3):
        names = [f"{turn}-{number}" for number in range(REMEMBERED_IDS // 2)]
        tuning = won(tuning.refreshed({"old"}), 2, *names, undoable={"old"})
    assert (len(tuning.seen), len(tuning.current.segments)) == (REMEMBERED_IDS, REMEMBERED_IDS)
    assert (waiting(tuning, "old"), tuning.held_back) == ([], ("old",))
    assert value_of(tuning.rolled_back({"old"})) is None


def test_a_tuning_survives_storage_exactly():
    tuning = won(won(Tuning(), 1, "a"), 2, "b", "c", held_back=("c",))
    tuning = tuning.after(round_on("d"), LOST, None, ())
    stored = decode_tuning(encode_tuning(tuning))
    assert repr(replace(stored, current=None, fallback=None)) == repr(
        replace(tuning, current=None, fallback=None)
    )
    for found, given in ((stored.current, tuning.current), (stored.fallback, tuning.fallback)):
        assert vars(found) | {"adapter": None} == vars(given) | {"adapter": None}
        np.testing.assert_equal(vars(found.adapter), vars(given.adapter))


def test_the_largest_part_that_is_valid_stays_under_2_mb():
    names = tuple(f"{number:042}" for number in range(REMEMBERED_IDS))
    seen, width = dict.fromkeys(names, Label.TEACHER), MOST_BYTES // 64
    shapes = {"down": (1, width, 1), "up": (1, 1, width)}
    weights = {f"{k:035}.{h}": np.ones(s, np.float16) for k in range(16) for h, s in shapes.items()}
    largest = SpeakerAdapter(weights, np.ones((MOST_CONDITIONS, CONDITION_SIZE), np.float32))
    report = replace(WON, reason="\0" * 300)
    version = Version(largest, names, 1e9, report, seen)
    tuning = Tuning(version, version, seen, names, 99, report)
    stored = encode_tuning(tuning)
    assert 2 * MOST_BYTES < len(stored) <= 2_000_000
    assert decode_tuning(stored).seen == seen
    for larger in ({"held_back": (*names, "more")}, {"held_back": (names[0] + "0",)}):
        with pytest.raises(ValidationError):
            encode_tuning(replace(tuning, **larger))


DOWN, UP = "current.weights.fc1.down", "current.weights.fc1.up"


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({DOWN: np.ones((2, 4, 3), np.float32)}, "float16"),
        ({DOWN: np.ones((4, 3), np.float16)}, "float16"),
        ({DOWN: np.full((2, 4, 3), np.inf, np.float16)}, "not finite"),
        ({DOWN: np.ones((2, 4, 2), np.float16)}, "rank"),
        ({UP: np.ones((1, 3, 4), np.float16)}, "layers"),
        ({DOWN: np.ones((2, MOST_BYTES // 12, 3), np.float16)}, "too large"),
        ({UP: None}, "pairs"),
        ({UP: None, DOWN: None}, "pairs"),
        ({"current.conditions": None}, "conditions"),
        ({"current.conditions": np.ones((0, CONDITION_SIZE), np.float32)}, "conditions"),
        ({"current.conditions": np.full((1, CONDITION_SIZE), np.nan, np.float32)}, "conditions"),
        ({"fallback.conditions": np.ones(1)}, "no adapter"),
    ],
)
def test_a_malformed_adapter_is_refused(changes, named):
    header, arrays = unpack(encode_tuning(won(Tuning(), 1, "a")), tuning_encoding._TuningHeader)
    changed = {name: array for name, array in {**arrays, **changes}.items() if array is not None}
    with pytest.raises(ProfileError, match=named):
        decode_tuning(pack(header, changed))


def test_a_profile_with_no_adapter_exports_as_it_did():
    parts = Parts.decode(decode_export((STORED / "export-format-1").read_bytes()))
    before = encode_export(parts.encode())
    parts.tunings["proposer"] = Tuning().after(round_on("a"), LOST, None, ())
    assert encode_export(parts.encode()) == before
    assert set(decode_export(before)) == {"speaker", "words", "voice:model"}


def test_adapters_of_format_1_still_open():
    """This file must never be written again: it stands for what users have stored."""
    tuning = decode_tuning((STORED / "adapters-format-1").read_bytes())
    assert (value_of(tuning), tuning.current.report, tuning.last) == (2, WON, LOST)
    assert (tuning.held_back, tuning.rejections) == (("c",), 1)
    assert tuning.adapter.weights["fc1.up"][1, 2].tolist() == [28, 34, 40, 46]
    assert value_of(back := tuning.rolled_back({"b"})) == 1
    assert back.seen == {"read/0": Label.TRUE}
