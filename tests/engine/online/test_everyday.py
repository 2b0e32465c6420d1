"""What people say when they are not reading: the start of each series of `benchmarks/cases.py`.

The bounds are the product's own, so that no tuning on read sentences can trade them away. The
speakers are those of the tuning half, as whoever mends a failure here tunes on them.
"""

from itertools import islice

import numpy as np
import pytest

from benchmarks.cases import COMMANDS, Case, Cases
from benchmarks.faults import drops_second_voice, has_no_text, has_wrong_length, lacks_command
from benchmarks.phrases import lists, matched
from benchmarks.sets import half, read_set
from earwise.audio.containers import read_file
from earwise.evaluation.scoring import count_errors, total
from earwise.online.decoder import OnlineDecoder
from support import finals, recognise, silence


@pytest.fixture(scope="module")
def cases(speech):
    return Cases(speech, tuning=True)


@pytest.fixture(scope="module")
def words(cases):
    return [*islice(cases.digits(), 30), *islice(cases.commands(), 30)]


def transcribe(model, samples):
    return " ".join(segment.text for segment in recognise(model, [samples], adapt=False))


def faulty(model, cases, fault):
    texts = ((case, transcribe(model, case.samples)) for case in cases)
    return [(case.text, text) for case, text in texts if fault(case, text)]


def test_a_lone_word_or_a_short_reply_gives_text(default, cases, words):
    assert len(faulty(default, words, has_no_text)) <= 1
    assert faulty(default, islice(cases.replies(), 12), has_no_text) == []


@pytest.mark.parametrize("delay", [0.7, 0.85, 1.0, 3.0])
def test_a_lone_word_is_recognised_once_wherever_it_falls_among_the_pauses(default, inputs, delay):
    audio = np.concatenate([silence(delay), read_file(inputs / "up.flac"), silence(4)])
    (final,) = finals(OnlineDecoder(default).feed(audio))
    assert final.segment.spoken == "up"
    assert (final.segment.start, final.segment.end) == pytest.approx(
        (delay + 0.25, delay + 0.45), abs=0.15
    )


def test_a_listed_word_matches_and_another_does_not(default, words):
    assert sum(matched(default, word, lists(word)[0]) == [word.text] for word in words) >= 54
    assert sum(bool(matched(default, word, lists(word)[1])) for word in words) <= 3


def test_a_second_voice_is_kept_down_to_20_db_below_the_first(default, cases):
    quietest = islice(cases.turns(), 3, 24, 4)
    assert faulty(default, quietest, drops_second_voice) == []


def test_a_code_with_a_repeat_has_its_length(default, cases):
    assert len(faulty(default, islice(cases.codes(), 25), has_wrong_length)) <= 1


def test_a_command_is_recognised_over_a_television(default, cases):
    assert faulty(default, islice(cases.television(), 1, 6, 2), lacks_command) == []


@pytest.mark.parametrize(("name", "every"), [("dev-calls", 12), ("dev-numbers", 3)])
def test_real_calls_and_telephone_numbers_give_their_words(default, speech, name, every):
    files = half(read_set(speech, name), tuning=True)[::every]
    texts = [transcribe(default, read_file(utterance.audio)) for utterance in files]
    assert total(map(count_errors, (u.text for u in files), texts)).percent < 13


def test_a_drugs_name_that_no_dictionary_has_still_gives_text(default, speech):
    files = half(read_set(speech, "dev-drugs"), tuning=True)[::90]
    assert all(transcribe(default, read_file(utterance.audio)) for utterance in files)


@pytest.mark.parametrize(
    ("file", "spoken", "text"),
    [
        ("off.flac", "off", "Off"),
        ("up.flac", "up", "Up"),
        ("stutter.flac", "i think we we should go", "I think we we should go"),
        ("digits-15221.opus", "one five two two one", "15221"),
        ("phone-5550100.flac", "call five five five zero one zero zero", "Call 5550100"),
    ],
)
def test_short_and_repeated_words_are_all_there(default, inputs, file, spoken, text):
    (segment,) = recognise(default, [read_file(inputs / file)])
    assert (segment.spoken, segment.text.rstrip(".!")) == (spoken, text)


def test_a_sentence_that_the_proposer_skips_is_proposed_by_itself(default, inputs):
    samples = read_file(inputs / "loud-then-quiet.flac")
    (segment,) = recognise(default, [samples], alternatives=3, endpoint_ms=1200)
    assert segment.text.startswith("Mr. Quilter is the apostle")
    assert segment.text.endswith(
        "gospel. One who writes of such an era labors under a troublesome disadvantage."
    )
    starts = [word.start for word in segment.words]
    assert starts == sorted(starts)
    assert segment.end > len(samples) / 16_000 - 1
    assert all("troublesome" in other.spoken for other in segment.alternatives)


@pytest.mark.parametrize("any_order", [False, True])
def test_another_word_matches_neither_yes_nor_no(model, inputs, any_order):
    samples = read_file(inputs / "banana.flac")
    (segment,) = recognise(model, [samples], phrases=("yes", "no"), any_order=any_order)
    assert (segment.phrase, segment.text) == (None, "")


@pytest.mark.parametrize("word", ["off", "up"])
def test_a_command_is_told_from_the_other_commands(default, inputs, word):
    assert matched(default, Case(read_file(inputs / f"{word}.flac"), (word,)), COMMANDS) == [word]
