import pytest

from benchmarks.pronunciation import score_held_out
from earwise.language.phones import PHONES
from earwise.language.sources import Sources


def spelt(pronunciations):
    return [" ".join(PHONES[phone] for phone in phones) for phones in pronunciations]


def test_spelling_is_learnt_from_a_dictionary_and_carries_over_to_unseen_words():
    tenth = dict(sorted(Sources().lexicon().items())[::10])
    score = score_held_out(tenth)
    assert score["words"] > 500
    assert score["phone errors, %"] < 14
    assert score["all guesses wrong, %"] < score["first guess wrong, %"] < 52


@pytest.mark.parametrize(
    ("word", "phones"),
    [
        ("earwise", "IH R W AY Z"),
        ("blorf", "B L AO R F"),
        ("snitching's", "S N IH CH IH NG Z"),
        ("blorf's", "B L AO R F S"),
    ],
)
def test_an_unknown_word_is_pronounced_on_the_spot(default, word, phones):
    pronouncer = default.pronouncer
    assert not pronouncer.listed(word)
    assert phones in spelt(pronouncer.pronounce(word))


def test_a_dictionary_word_keeps_its_pronunciations(default):
    assert sorted(spelt(default.pronouncer.pronounce("read"))) == ["R EH D", "R IY D"]
    assert default.pronouncer.pronounce("a" * 300)
