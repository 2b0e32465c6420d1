"""Short names are learnt from a correction, and leave the words that sound like them alone."""

import pytest

import earwise
from earwise.finals.proposal import Edit
from earwise.finals.short_names import short_name_penalty
from earwise.language.phones import read_phones, spell_phones
from earwise.profile.terms import Term, Words
from earwise_common.entries import Entry
from support import CLIPS, ROOT, WRITTEN

NAMES = ROOT / "tests" / "names"


@pytest.fixture(scope="module")
def recogniser():
    return earwise.Recogniser()


def corrected(recogniser, file, text):
    """Return the learnt words, and the profile as it is after being stored."""
    profile = earwise.Profile()
    (segment,) = recogniser.transcribe(file, profile).segments
    return recogniser.correct(profile, segment.id, text), profile.from_bytes(profile.to_bytes())


def transcribe(recogniser, profile, name, **options):
    return recogniser.transcribe(NAMES / f"{name}.opus", profile, adapt=False, **options).text


def test_the_sample_name_is_learnt(recogniser, inputs):
    text = "Please ask Niamh about the budget."
    learnt, profile = corrected(recogniser, inputs / "name-1.flac", text)
    assert learnt == ["Niamh"]
    assert "lunch with Niamh" in recogniser.transcribe(inputs / "name-2.flac", profile).text


def test_a_learnt_name_is_recognised_and_common_words_like_it_are_kept(recogniser):
    text = "Please ask Niamh about the budget."
    _, profile = corrected(recogniser, NAMES / "ask-niamh.opus", text)
    assert "lunch with Niamh" in transcribe(recogniser, profile, "lunch-with-niamh")
    kept = {"lunch-with-me": "lunch with me", "leave": "to leave before", "knee": "his knee"}
    for name, words in kept.items():
        assert words in transcribe(recogniser, profile, name)


def test_a_name_is_learnt_as_it_is_said_and_does_not_replace_its_homophone(recogniser):
    _, profile = corrected(recogniser, NAMES / "ask-xu.opus", "Please ask Xu about the budget.")
    (term,) = profile._parts.words.terms()
    assert list(map(spell_phones, term.pronunciations)) == ["SH UW", "Z UW"]
    assert "slides to Xu" in transcribe(recogniser, profile, "slides-to-xu")
    assert "stone in my shoe" in transcribe(recogniser, profile, "shoe")


@pytest.mark.parametrize(
    ("file", "text", "learnt"),
    [
        (NAMES / "ask-jo.opus", "Please ask Jo about the budget.", ["Jo"]),
        (NAMES / "ask-jo.opus", "Please ask Joe about the budget.", []),
        (NAMES / "ask-niamh.opus", "please ask niamh about the budget", ["niamh"]),
        (NAMES / "ask-xu.opus", "Please ask She about the budget.", []),
        (CLIPS / "kitchen.flac", WRITTEN["kitchen"].replace(" in ", " inn "), []),
    ],
)
def test_only_a_name_or_a_rare_word_that_went_wrong_is_learnt(recogniser, file, text, learnt):
    assert corrected(recogniser, file, text)[0] == learnt


def test_only_a_learnt_short_name_is_penalised_and_only_for_ordinary_words(default):
    name = Term(Entry("Li"), "li", (read_phones("L IY"),))
    listed, learnt = Words((name,), (("id", name),)).terms()

    def penalty(term, replaced, logprob_diff):
        return short_name_penalty(
            default, Edit(0, 1, ("Li",), logprob_diff, term), replaced.split()
        )

    assert (
        penalty(listed, "me", -12) == penalty(learnt, "Lee", -12) == penalty(learnt, "me", -2) == 0
    )
    assert min(penalty(learnt, "me", -12), penalty(learnt, "We", -12)) > 0
    assert min(penalty(learnt, "lea", 0), penalty(learnt, "with Lee", 0)) > 0
