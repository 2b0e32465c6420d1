"""Dictation, fillers and replacements, on given words but with the model's own trigram."""

import pytest

from earwise.base.errors import OptionError
from earwise.finals.presentation import Presenter, text_of
from earwise.interface.options import StreamOptions
from earwise.profile.terms import as_replacements
from earwise.text.digits import Span
from earwise.text.segmentation import without_marks
from earwise.text.style import Dictation


@pytest.fixture
def shown(default):
    def shown(proposed, before="", replacements=(), **options):
        words = [Span(word, i, i + 1) for i, word in enumerate(proposed.split())]
        spoken = [without_marks(word.text).lower() for word in words]
        given = as_replacements(dict(replacements).items())
        presenter = Presenter(default, StreamOptions(**options), (), given, before)
        return text_of(presenter.english(lambda style: words, spoken))

    return shown


@pytest.mark.parametrize(
    ("proposed", "written"),
    [
        (
            "Dear team, comma. New line. The build is done, period.",
            "Dear team,\nThe build is done.",
        ),
        ("Is it ready question mark new paragraph yes exclamation point", "Is it ready?\n\nYes!"),
        ("She said open quote not today close quote and left.", 'She said "not today" and left'),
        (
            "We need two things colon paper and glue full stop",
            "We need two things: paper and glue.",
        ),
        ("Thank you comma Mr. Smith, comma I agree.", "Thank you, Mr. Smith, I agree"),
        ("Type literal comma here.", "Type comma here"),
        ("Period.", "."),
        ("New line.", "\n"),
    ],
)
def test_spoken_marks_are_written(shown, proposed, written):
    assert shown(proposed, dictation=Dictation.ON) == written


@pytest.mark.parametrize(
    "text",
    [
        "It was quiet for a period of time",
        "We met after a long period of silence",
        "They launched a new line of shoes",
        "He was treated for colon cancer",
        "She put a comma after the name",
    ],
)
def test_the_name_of_a_mark_stays_where_it_is_a_word(shown, text):
    assert shown(text, dictation=Dictation.ON) == text


def test_a_pause_in_a_dictated_sentence_starts_no_new_one(shown):
    assert shown("Until Friday.", "Please wait", dictation=Dictation.ON) == "until Friday"
    assert shown("until Friday", "Please wait.", dictation=Dictation.ON) == "Until Friday"


def test_the_recognisers_own_marks_can_be_kept_too(shown):
    proposed = "Well, it works. New line. Thanks."
    assert shown(proposed, dictation=Dictation.PUNCTUATED) == "Well, it works\nThanks."
    assert shown(proposed) == proposed


@pytest.mark.parametrize(
    ("proposed", "written"),
    [
        ("Um, we could go, uh, on Monday, um.", "We could go on Monday."),
        ("Uh-huh, take her to the ER.", "Uh-huh, take her to the ER."),
        ("Um.", ""),
    ],
)
def test_fillers_are_left_out_with_their_commas(shown, proposed, written):
    assert shown(proposed, fillers=False) == written
    assert shown(proposed) == shown(proposed, fillers=True) == proposed


@pytest.mark.parametrize(
    ("replacements", "written"),
    [
        ({"cat": "dog"}, "Dog, my category (dog) sat."),
        ({"my": "our", "my category": "it"}, "Cat, it (cat) sat."),
        ({"sat": "cat", "cat": "sat"}, "Sat, my category (sat) cat."),
        ({"my": ""}, "Cat, category (cat) sat."),
        ({"c.t": "x", "SAT": r"\1 $& <b>"}, r"Cat, my category (cat) \1 $& <b>."),
        ({"sat": "Regards,\r\nAda"}, "Cat, my category (cat) Regards,\nAda."),
    ],
)
def test_replacements_are_plain_whole_words_and_apply_once(shown, replacements, written):
    assert shown("Cat, my category (cat) sat.", replacements=replacements) == written


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [
        ([("?!", "x")], "has no word"),
        ([("a", "x" * 1001)], "too long"),
        ([("Cat", "x"), ("cat!", "y")], "given twice"),
        ([(f"w{number}", "x") for number in range(1001)], "1000 fit"),
    ],
)
def test_a_bad_replacement_is_named(pairs, cause):
    with pytest.raises(OptionError, match=cause):
        as_replacements(pairs)
