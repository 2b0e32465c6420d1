import pytest

from earwise.evaluation.scoring import (
    Tally,
    area_under_roc,
    count_errors,
    mark_words,
    paired_interval,
)


@pytest.mark.parametrize(
    ("reference", "result", "expected"),
    [
        ("Press 1, Mr. Smith!", "press one mister smith", Tally(0, 4)),
        ("room 42", "room four two", Tally(0, 3)),
        ("the cat sat", "the bat sat down", Tally(2, 3)),
        ("the cat sat", "", Tally(3, 3)),
        ("", "cat", Tally(1, 0)),
    ],
)
def test_errors_are_counted_on_normalised_words(reference, result, expected):
    assert count_errors(reference, result) == expected


def test_the_bootstrap_interval_matches_the_normal_approximation():
    before, after = [Tally(1, 10)] * 400, [Tally(0, 10), Tally(1, 10)] * 200
    margin = 1.96 * 5 / 400**0.5
    assert paired_interval(before, after) == pytest.approx((-5 - margin, -5 + margin), abs=0.06)


def test_a_written_word_is_right_only_if_all_of_it_is():
    words = ["Room", "43,", "it's", "really", "Dr.", "Lee's"]
    marks = mark_words("room forty two it is doctor lee's", words)
    assert marks == [True, False, True, False, True, True]


def test_the_area_under_the_roc_curve_counts_ordered_pairs():
    assert area_under_roc([0.9, 0.5, 0.2, 0.5, 0.1], [True, True, True, False, False]) == 4.5 / 6
