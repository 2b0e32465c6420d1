"""Which patterns of misfit make a reference text wrong."""

import numpy as np
import pytest

from earwise.base.errors import MismatchError
from earwise.decoding.word_lattice import WordHypothesis
from earwise.learning.text_check import check_text


def check(model, per_second, recognised_phones=4, is_reading=True):
    """Each second is one word, with this misfit. The limit of `default` is 45."""

    def sentence(phones):
        seconds = range(len(per_second))
        return [
            WordHypothesis(f"w{s}", (1,) * phones, frames=(50 * s, 50 * s + 50)) for s in seconds
        ]

    misfits = np.repeat(np.float32(per_second) / 50, 50)
    return check_text(
        model, sentence(4), sentence(recognised_phones), misfits, is_reading=is_reading
    )


def test_a_bad_second_is_excused_by_an_accent_in_the_others(default):
    assert check(default, [10, 10, 60, 10]) == []
    with pytest.raises(MismatchError, match=r"something else at about 2\.5 s, near the word 'w2'"):
        check(default, [0, 0, 60, 0])


def test_a_text_that_fits_badly_throughout_is_refused(default):
    with pytest.raises(MismatchError, match="something else"):
        check(default, [40, 40, 40, 40])


def test_many_more_phones_refuse_a_text_only_if_they_fit_better(default):
    assert check(default, [2, 2, 2, 2], recognised_phones=8) == []
    with pytest.raises(MismatchError, match="more than this text"):
        check(default, [0, 0, 35, 35], recognised_phones=8)


def test_a_long_reading_may_have_a_few_brief_slips(default):
    quiet = [0] * 10
    assert check(default, [*quiet, 60, *quiet]) == [525]
    with pytest.raises(MismatchError, match="something else"):
        check(default, [*quiet, 60, *quiet], is_reading=False)
    for middle in ([60, 60], [60, 0, 0, 0, 0, 60]):
        with pytest.raises(MismatchError, match="something else"):
            check(default, [*quiet, *middle, *quiet])
