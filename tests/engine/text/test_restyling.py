"""A bare text in the style of another."""

import random

import pytest

from earwise.text.formatting import split_marks
from earwise.text.restyling import is_bare, restyled


@pytest.mark.parametrize(
    ("text", "bare"),
    [
        ("call me", True),
        ("CALL ME, ANN.", True),
        ("call me, ann.", True),
        ("Call Ann at 3.30", True),
        ("Call me, Ann.", False),
    ],
)
def test_a_text_is_bare_unless_it_has_both_cases_and_punctuation(text, bare):
    assert is_bare(text) is bare


@pytest.mark.parametrize(
    ("bare", "styled", "result"),
    [
        ("mister grey paid five dollars", "Mr. Gray paid $5.", "Mr. Grey paid $5."),
        ("TAG A FRIEND PLEASE", "Tech a friend, please.", "Tag a friend, please."),
        ("well i i go home", "Well, go home.", "Well, I I go home."),
        ("yes", "Yes. Thank you.", "Yes."),
        ("we met", "So we met there.", "We met."),
        ("so we met there", "We met.", "So we met there."),
        ("and then left", "and them left,", "and then left,"),
        ("a well known fact", "A well-known fact?", "A well-known fact?"),
        ("ask McKay now", "Ask Mackay, now!", "Ask McKay, now!"),
        ("ask mckay, now", "Ask McKay now.", "Ask McKay, now."),
        ("i paid twenty five", "I paid $25.", "I paid 25."),
        ("room one hundred five", "Room 100.", "Room 105."),
        ("room 1205", "Room 12:05.", "Room 1205."),
        ("he is going to go", "He's gonna go.", "He is going to go."),
        ("the mist came", "The Mr. came.", "The mist came."),
        ("so mister lee left", "Mr. Lee left.", "So Mr. Lee left."),
        ("why he asked", '"Why?" he asked.', '"Why?" he asked.'),
    ],
)
def test_the_true_words_take_the_other_texts_style(bare, styled, result):
    assert restyled(bare, styled) == result


def test_no_wrong_word_gets_in_and_no_true_word_is_lost():
    rng, words = random.Random(0), "the a cat i'm sat on ann mat".split()
    for _ in range(500):
        true = rng.choices(words, k=rng.randint(1, 8))
        styled = [
            rng.choice([word, word.title()]) + rng.choice(["", "", ",", ".", "?"])
            for word in rng.choices([*words, "12", "$5", "Dr", "-"], k=rng.randint(0, 8))
        ]
        result = restyled(" ".join(true), " ".join(styled))
        assert [split_marks(word)[1].lower() for word in result.split()] == true
