import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from text_to_num import text2num

from earwise.text import numbers
from earwise.text.formatting import Written, ends_sentence, write
from earwise.text.spoken import read_aloud, says, split_written, usual_words
from earwise.text.style import Style


@pytest.mark.parametrize(
    ("written", "ways"),
    [
        ("42,", ["forty two", "four two"]),
        ("1984", ["nineteen eighty four", "one thousand nine hundred and eighty four"]),
        ("105", ["a hundred and five", "one oh five", "one zero five"]),
        ("5550100", ["triple five oh one hundred", "five double five zero one double oh"]),
        ("2125551234", ["two twelve five five five twelve thirty four"]),
        ("599-934-1000", ["five triple nine three four one thousand"]),
        ("VANESSA", ["v a n e s s a", "v a n e double s a"]),
        ("12,000", ["twelve thousand"]),
        ("3.14", ["three point one four", "three point fourteen"]),
        ("2.5", ["two and a half"]),
        ("-7°C", ["minus seven degrees celsius"]),
        ("$5.20", ["five dollars and twenty cents", "five twenty"]),
        ("$0.99", ["ninety nine cents"]),
        ("£3 million", ["three million pounds"]),
        ("7:45", ["seven forty five", "a quarter to eight"]),
        ("9:00", ["nine o'clock", "nine"]),
        ("6pm", ["six p m"]),
        ("21st", ["twenty first"]),
        ("1990s", ["nineteen nineties"]),
        ("3/4", ["three quarters"]),
        ("50%", ["fifty percent", "fifty per cent"]),
        ("Dr.", ["doctor", "drive"]),
        ("NASA", ["nasa", "n a s a"]),
        ("VIII", ["the eighth", "eight"]),
        ("example.com", ["example dot com"]),
        ('"Café-au-lait!"', ["cafe au lait"]),
    ],
)
def test_a_written_word_has_its_spoken_forms_and_no_others(written, ways):
    assert [match[0] for match in split_written(f"so {written} then")] == ["so", written, "then"]
    for way in ways:
        assert says(read_aloud(written), way.split()), way
        assert not says(read_aloud(written), [*way.split(), "one"])


@pytest.mark.parametrize("digits", ["111111", "100200", "0" * 24, "1" * 3000], ids=len)
def test_the_readings_of_a_digit_string_grow_only_with_its_length(digits):
    assert sum(len(way) for ways in read_aloud(digits) for way in ways) <= 40 * len(digits)


@given(st.integers(0, 10**12 - 1))
def test_a_number_in_words_is_read_back_by_another_library(number):
    assert text2num(numbers.cardinals(number)[0], "en") == number


@settings(max_examples=300)
@given(st.text("0123456789.,:$£%/-' aIVstmé\"", max_size=24))
def test_anything_the_proposer_can_write_is_read_as_plain_words(text):
    for match in split_written(text):
        reading = read_aloud(match[0])
        assert says(reading, usual_words(reading))
        words = {word for ways in reading for way in ways for word in way}
        assert all(word.replace("'", "").isalpha() and word.islower() for word in words)


def written(spoken, sources=None, opens=True, closes=True, **style):
    spoken = spoken.split()
    sources = sources or [None] * len(spoken)
    spans = write(spoken, sources, Style(**style), opens_sentence=opens, closes_sentence=closes)
    assert [i for span in spans for i in range(span.first, span.end)] == list(range(len(spoken)))
    return " ".join(span.text for span in spans)


ROOM = [Written(0, "Room"), Written(1, "42,"), Written(1, "42,"), Written(2, "Ada?")]


@pytest.mark.parametrize(
    ("style", "text"),
    [
        ({}, "Room 42, Ada?"),
        ({"punctuate": False}, "Room 42 Ada"),
        ({"capitalize": False}, "room 42, ada?"),
        ({"digits": False}, "Room forty two, Ada?"),
        ({"punctuate": False, "capitalize": False, "digits": False}, "room forty two ada"),
    ],
)
def test_each_part_of_the_formatting_can_be_turned_off(style, text):
    assert written("room forty two ada", ROOM, **style) == text


def test_a_source_that_was_not_all_said_gives_only_its_punctuation():
    assert written("room forty ada", [*ROOM[:2], ROOM[3]]) == "Room 40, Ada?"


@pytest.mark.parametrize(
    ("spoken", "text"),
    [
        ("i think i'm one of two", "I think I'm one of two."),
        ("it is twenty five percent", "It is 25%."),
        ("pay five dollars and twenty cents", "Pay $5.20."),
        ("meet at seven thirty", "Meet at 7:30."),
        ("in nineteen eighty four", "In 1984."),
        ("dial five oh one two", "Dial 5012."),
        ("the twenty first time", "The 21st time."),
        ("tens of thousands", "Tens of thousands."),
        ("about three million", "About 3 million."),
    ],
)
def test_words_with_no_proposal_are_written_by_rule(spoken, text):
    assert written(spoken) == text


def test_a_cut_inside_a_sentence_adds_no_capital_and_no_full_stop():
    assert written("and so on", opens=False, closes=False) == "and so on"
    texts = ["It ended.", 'Did it?"', "Ask Mr.", "and then...", "so,"]
    assert [ends_sentence(text) for text in texts] == [True, True, False, False, False]
