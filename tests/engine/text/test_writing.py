"""The spoken words have one written form, whichever pass recognised them or proposed a form."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from earwise.audio.containers import read_file
from earwise.base.steps import finish
from earwise.decoding.pronouncing import make_terms
from earwise.evaluation.recognition import recognise
from earwise.interface.options import StreamOptions
from earwise.text.formatting import Written, write
from earwise.text.numbers import DIGITS
from earwise.text.spoken import read_aloud, says, split_written
from earwise.text.style import Style
from earwise_common.entries import Entry


def sources_of(tokens, words, number=0):
    """Give each spoken word the proposal's word that it is a reading of."""
    if not tokens:
        return None if words else []
    for size in range(len(words), 0, -1):
        if says(read_aloud(tokens[0]), words[:size]):
            rest = sources_of(tokens[1:], words[size:], number + 1)
            if rest is not None:
                return [Written(number, tokens[0])] * size + rest
    return None


def written(spoken, proposal=None, sources=None, **style):
    words = spoken.split()
    if proposal:
        sources = sources_of([match[0] for match in split_written(proposal)], words)
        assert sources, f"{proposal!r} cannot be read as {spoken!r}"
    sources = sources or [None] * len(words)
    spans = write(words, sources, Style(**style), opens_sentence=True, closes_sentence=True)
    assert [i for span in spans for i in range(span.first, span.end)] == list(range(len(words)))
    return " ".join(span.text for span in spans)


def table(text):
    return [[cell.strip() for cell in row.split("|")] for row in text.strip().splitlines()]


# The spoken words | the written form | any proposals, each of which must give that same form
TIMES = """
set an alarm for seven thirty | Set an alarm for 7:30. | Set an alarm for 730.
for seven thirty | For 7:30. | For 7, 30.
eleven thirty | 11:30. | 1130 | 11.30. | 11-30 | 11 30 | Eleven thirty. | 11:30
seven forty two | 7:42. | 742 | 7.42
it is ten fifteen | It is 10:15. | It is 10-15. | It is 1015.
is six forty five okay | Is 6:45 okay. | Is 645 okay.
at seven oh five | At 7:05. | At 705. | At 7.05. | At 7 oh 5.
at nine zero five | At 9:05. | At 905.
six fifteen of course | 6:15 of course. | 615 of course.
at nine o five | At 9:05.
at oh seven thirty | At 07:30. | At 0730.
at fourteen twenty five | At 14:25. | At 1425. | At 14.25.
from nine thirty to five fifteen | From 9:30 to 5:15. | From 930 to 5.15.
twelve ten p m | 12:10 p.m. | 1210pm. | 12.10 PM | 12:10 p.m. | 12, 10 P.M.
at five p. m. today | At 5 p.m. today.
at five p m today | At 5 p.m. today. | At 5pm today. | At five p.m. today. | At 5:00 PM today.
eight oh five am | 8:05 a.m. | 805 am
at three o'clock | At 3 o'clock. | At three o'clock. | At 3:00.
four twelve in the morning | 4:12 in the morning. | 412 in the morning.
at half past seven | At half past 7. | At 7:30. | At half past seven.
a quarter to eight | A quarter to 8. | 7:45
five past six | 5 past 6.
"""
DIGIT_STRINGS = """
zero three | 03. | 0-3 | 0, 3. | Zero three. | 03
four two | 42. | 4, 2. | 4-2 | 4 2
two three one two three two | 231232. | 2, 3, 1 2, 3, 2 | 231-232 | 2.3.1.2.3.2 | 231. 232.
one eight zero eight triple two | 1808222. | 1 8 0 8 triple 2 | 180-8222 | 1808, triple-2.
call five double five oh one hundred | Call 5550100. | Call 555-0100. | Call 5550100.
one eight hundred five five five one two one two | 18005551212. | 1-800-555-1212 | 18005551212
oh seven seven double oh nine double oh four six one | 07700900461. | 07700 900461 | 07700900461
five nine double nine four one five one one one | 5999415111. | 599-941-5111
five five five twelve thirty four | 5551234. | 555, 1234. | 555-12-34
ninety eight forty five sixty seven twelve thirty | 9845671230. | 98, 45, 67, 12, 30. | 9845671230
nine oh two one oh | 90210. | 90210 | 9-0-2-1-0
one five two two one | 15221. | 15,221 | 152.21
seventy nine fifty nine | 7959. | 79 59 | 79-59
double two | 22. | Double 2. | 22
the code is treble seven four | The code is 7774. | The code is treble-74.
twenty double five | 2055. | 2055
my pin is one two three four | My pin is 1234. | My pin is one, two, three, four.
my pin is twelve thirty | My pin is 1230. | My pin is 12:30.
one two three four | 1234. | One, two, three, four. | 1, 2, 3, 4.
room two fifteen | Room 215. | Room 2.15. | Room 2:15.
four oh five | 405. | 405
at two fifteen main street | At 215 main street. | At 215 main street.
plus four four two oh seven nine four six | +44207946. | +44 20 7946 | Plus 44207946.
platform four | Platform 4. | Platform four. | Platform 4.
press one for sales or two for help | Press 1 for sales or 2 for help.
"""
OTHER_NUMBERS = """
ten fifteen percent | 10 15 percent. | 1015% | 10.15 percent | 10-15%
by five ten minutes | By 5 10 minutes.
twenty five per cent | 25%. | 25% | 25 per cent
in nineteen oh five | In 1905. | In 1905.
in eleven thirty | In 1130. | In 1130.
by nineteen forty five | By 1945. | By 1945.
nineteen eighty four nineteen eighty five | 1984 1985. | 1984 1985.
may fifth nineteen ninety | May fifth 1990.
june twenty one nineteen ninety | June 21 1990. | June 21 1990.
may ten eighteen oh one | May 10 1801.
the nineteen nineties | The 1990s. | The 1990s.
it costs twelve fifty | It costs 12.50. | It costs 12.50.
thirty five thousand | 35,000. | 35000 | 35,000
one fifty dollars | $150. | 150 dollars
it's two fifty a month | It's 250 a month. | It's 250 a month.
two hundred five | 205. | 205
three million dollars | $3 million. | 3 million dollars | $3 million
three point oh five | 3.05. | 3.05
one two three go | One two three go.
five four three two one liftoff | Five four three two one liftoff.
five ten twenty fifty | 5 10 20 50.
two three days | Two three days.
fifty fifty | 50 50.
a double one | A double one.
oh two of them | Oh two of them.
oh oh oh | Oh oh oh.
that one two days ago | That one two days ago.
which one am i | Which one am I.
the room one day | The room one day.
"""
LETTERS = """
v a n e s s a | V-A-N-E-S-S-A. | VA NESSA | VANESSA | V-A-N-E-S-S-A. | V, A, N, E, S, S, A.
v. a n. e. s. s. a | V-A-N-E-S-S-A.
j o h n | J-O-H-N. | JOHN | J.O.H.N. | J O H N
b e double l | B-E-L-L. | BELL | B-E-L-L | B, E, double L.
it is spelt l e e | It is spelt L-E-E. | It is spelt LEE.
it is k i m | It is K-I-M. | It is KIM.
b r double o k | B-R-O-O-K. | BROOK | B, R, double O, K.
b r oh oh k | B-R-O-O-K. | BR00K
smith s m i t h | Smith S-M-I-T-H. | Smith-S-M-I-T-H. | Smith SMITH.
it is s m i t h i think | It is S-M-I-T-H I think. | It is SMITH I think.
ask the f b i a question | Ask the FBI a question. | Ask the F-B-I a question.
the name is i b m | The name is IBM. | The name is IBM.
the name of the c p a | The name of the CPA. | The name of the CPA.
a b b c film | A BBC film. | A BBC film.
i i i think so | I I I think so.
vitamin c. helps | Vitamin C helps.
"""


@pytest.mark.parametrize(
    "row",
    [row for text in (TIMES, DIGIT_STRINGS, OTHER_NUMBERS, LETTERS) for row in table(text)],
    ids=lambda row: row[0],
)
def test_the_spoken_words_decide_the_written_form(row):
    spoken, text, *proposals = row
    for proposal in (None, *proposals):
        assert written(spoken, proposal) == text, proposal


# The spoken words | a proposal that resolves their ambiguity
HINTS = """
it is twelve fifty | It is $12.50.
it costs twelve fifty | It costs 1250.
only nineteen ninety nine | Only 19.99.
roe v wade | Roe v. Wade.
we won three two | We won 3-2.
he is six two | He is 6'2.
twenty twenty one oh five oh three | 2021-05-03.
we flew a boeing seven twenty | We flew a Boeing 720.
open twenty four seven | Open 24/7.
ten to fifteen of them | 10-15 of them.
two and a half | 2.5.
a twenty five year old | A twenty-five-year-old.
version three ten two | Version 3.10.2.
five five five two hundred five | 5552005.
the reference is a b one two three | The reference is AB123.
one two three go | One, two, three, go!
he said one two three and jumped | He said one, two, three, and jumped.
one two three main street | 123 Main Street.
two four or six | 2, 4, or 6.
ten twenty thirty | 10, 20, 30.
five thousand six thousand two hundred | 5000, 6000, 200.
nineteen oh five nineteen oh six | 1905, 1906.
seven oh five eight oh five | 7:05, 8:05.
on may five nineteen oh five | On May 5, 1905.
at seven thirty one morning | At 7:30 one morning.
it is four four one seven two people know it | It is 4417. Two people know it.
the other one four four one seven | The other one, 4417.
oh four four one seven | Oh, 4417.
press one two is wrong | Press 1. 2 is wrong.
it was twenty oh yes | It was 20, oh yes.
the f b i c i a and n s a | The FBI, CIA and NSA.
she joined o p e c then | She joined OPEC then.
j r r tolkien wrote it | J. R. R. Tolkien wrote it.
take a b c or d | Take A, B, C or D.
j o h n s m i t h | J-O-H-N S-M-I-T-H.
"""


@pytest.mark.parametrize(("spoken", "proposal"), table(HINTS))
def test_a_proposal_stands_where_the_words_are_ambiguous(spoken, proposal):
    assert written(spoken, proposal) == proposal


@pytest.mark.parametrize(
    ("spoken", "source", "text"),
    [("one five two two one", "1521", "15221."), ("five five one two", "555-12.", "5512.")],
)
def test_a_digit_more_or_fewer_than_was_proposed_is_still_one_run(spoken, source, text):
    assert written(spoken, sources=[Written(0, source)] * len(spoken.split())) == text


def test_the_style_holds_for_times_and_spelt_words():
    assert written("at five thirty p m", "At 530pm.", punctuate=False) == "At 5:30 pm"
    assert written("at five thirty", "At 530.", digits=False) == "At five thirty."
    assert written("j o h n", "JOHN", digits=False, capitalize=False) == "j-o-h-n."


def test_no_rule_rewrites_a_listed_word():
    sources = [None, Written(0, "Five", is_term=True), None]
    assert written("seven five p", sources=sources) == "Seven Five P."


@settings(max_examples=150)
@given(st.text("0123456789", min_size=5, max_size=12), st.data())
def test_digits_said_one_by_one_are_one_run_however_they_were_grouped(digits, data):
    gaps = st.sampled_from(["", "", "-", " ", ", "])
    proposal = digits[0] + "".join(data.draw(gaps) + digit for digit in digits[1:])
    spoken = " ".join(DIGITS[int(digit)] for digit in digits)
    assert written(spoken) == written(spoken, proposal) == f"{digits}."


@settings(max_examples=150)
@given(
    st.text("0012555", min_size=5, max_size=11).filter(lambda d: not d.endswith("000")), st.data()
)
def test_every_way_to_say_a_code_is_written_as_that_code(digits, data):
    words = [word for ways in read_aloud(digits) for word in data.draw(st.sampled_from(ways))]
    text = written(" ".join(["code", *words]), f"Code {digits}.")
    assert text.replace(",", "") == f"Code {digits}."


WORDS = (
    "oh o zero one two five ten twelve nineteen twenty thirty hundred thousand million and point "
    "double triple a i m p b am percent dollars cents at past o'clock first nineties plus room"
)


@settings(max_examples=400)
@given(st.lists(st.sampled_from(WORDS.split()), min_size=1, max_size=9), st.data())
def test_any_words_are_all_written_and_in_order(words, data):
    marks = st.sampled_from(["", "", "", ",", "."])
    sources = [Written(place, word + data.draw(marks)) for place, word in enumerate(words)]
    assert "  " not in written(" ".join(words), sources=sources)


def transcribed(model, path, words=(), passes=2):
    terms, _ = finish(make_terms(model.pronouncer, [Entry(word) for word in words]))
    options = StreamOptions(adapt=False, passes=passes)
    finals = recognise(model, read_file(path), options, terms=tuple(terms))
    return " ".join(final.segment.text for final in finals)


@pytest.mark.parametrize(
    ("name", "passes", "text"),
    [
        ("alarm-730.flac", 2, "Set an alarm for 7:30."),
        ("alarm-730.flac", 1, "Set an alarm for 7:30."),
        ("zero-three.flac", 2, "03."),
        ("zero-three.flac", 1, "03."),
        ("spelt-vanessa.opus", 2, "V-A-N-E-S-S-A."),
    ],
)
def test_speech_is_written_in_that_form(default, inputs, name, passes, text):
    assert transcribed(default, inputs / name, passes=passes) == text


def test_real_telephone_numbers_are_one_run_of_digits(default, speech):
    lines = (speech / "dev-numbers.jsonl").read_text().splitlines()
    for utterance in map(json.loads, lines[2::8]):
        assert transcribed(default, speech / utterance["audio"]).removesuffix(".").isdigit()


def test_a_listed_word_with_signs_needs_its_signs_said(default, inputs):
    text = transcribed(default, inputs / "vitamin-c.flac", ["C++", "C#"])
    assert text == "Oranges have vitamin C in them."


@pytest.mark.parametrize(
    ("text", "spoken"),
    [
        ("C++", "c plus plus"),
        ("C#", "c sharp"),
        ("AT&T", "a t and t"),
        (".NET", "dot net"),
        ("A*", "a star"),
        ("Disney+", "disney plus"),
    ],
)
def test_every_pronunciation_of_a_listed_word_has_its_signs(default, text, spoken):
    pronouncer, sign = default.pronouncer, spoken.split()[0 if text == ".NET" else -1]
    (term,), _ = finish(make_terms(pronouncer, [Entry(text)]))
    assert says(read_aloud(text), spoken.split())
    assert not says(read_aloud(text), [word for word in spoken.split() if word != sign])
    assert min(map(len, term.pronunciations)) > len(pronouncer.pronounce(sign)[0])


def test_a_long_entry_in_capitals_is_not_also_spelt_out(default):
    terms, _ = finish(make_terms(default.pronouncer, [Entry("BALLOON"), Entry("balloon")]))
    assert terms[0].pronunciations == terms[1].pronunciations
