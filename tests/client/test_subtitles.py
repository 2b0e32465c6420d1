from dataclasses import replace
from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from earwise_common.results import Segment, Word
from earwise_common.subtitles import cues
from earwise_common.transcripts import Format, Transcript


def segment(texts, start=0.0, pace=0.3):
    starts = [start + pace * index for index in range(len(texts))]
    words = tuple(
        Word(text, at, at + 0.8 * pace, 1) for text, at in zip(texts, starts, strict=True)
    )
    return Segment("1", "", "", start, words[-1].end, 1, words)


@given(
    st.lists(st.from_regex(r"[a-z]{1,14}[,.]?", fullmatch=True), min_size=1, max_size=90),
    st.floats(0.1, 1.5),
)
def test_cues_fit_two_lines_and_six_seconds_and_keep_every_word(texts, pace):
    found = list(cues([segment(texts, pace=pace)], duration=len(texts) * pace))
    assert " ".join(cue.text for cue in found).split() == texts
    assert all(earlier.end <= later.start for earlier, later in pairwise(found))
    for cue in found:
        assert 0 < cue.end - cue.start <= 6 + 1e-9
        assert len(lines := cue.text.splitlines()) <= 2
        assert max(map(len, lines)) <= 42


def test_a_cue_ends_with_its_sentence_and_a_short_one_stays_to_be_read():
    first = "It was a long way to the top of the hill."
    second = "Nobody had thought of bringing any water with them."
    segments = [segment(f"{first} {second}".split()), segment(["Oh."], start=20)]
    found = list(cues(segments, duration=30))
    assert [cue.text.replace("\n", " ") for cue in found] == [first, second, "Oh."]
    assert (found[-1].start, found[-1].end) == (20, 21)


def test_hours_are_counted_and_markup_stays_text():
    transcript = Transcript(3600.5, [segment(["<b>&"] * 3, start=3599, pace=0.5)])
    assert transcript.render(Format.SRT).startswith("1\n00:59:59,000 --> 01:00:00,400\n")
    assert "<b>" not in transcript.render(Format.SRT)
    assert transcript.render(Format.VTT).count("&lt;b&gt;&amp;") == 3


def test_each_turn_is_named_and_a_name_is_never_markup():
    name = "<i>Zoë</i> --> {x}"
    turns = [(name, 0), (name, 2), ("B", 4)]
    segments = [replace(segment(["Hi."], at), text="Hi.", speaker=who) for who, at in turns]
    transcript = Transcript(6, segments)
    assert transcript.render("text") == f"{name}: Hi. Hi.\nB: Hi.\n"
    assert "\n<v &lt;i&gt;Zoë&lt;/i&gt; --&gt; {x}>Hi.\n" in transcript.render("vtt")
    subrip = transcript.render("srt")
    assert (subrip.count("-->"), "<i>" in subrip, "{x" in subrip) == (3, False, False)
    assert f"\n{name}: Hi.\n" in subrip.replace("\N{WORD JOINER}", "")


def test_channels_overlap_in_order_of_time_and_their_labels_fit_the_line():
    sides = [replace(segment(["word"] * 60, start=side), channel=side) for side in (0, 1)]
    found = list(cues(sides, 20))
    assert [cue.label for cue in found[:3]] == ["Channel 0", "Channel 1", "Channel 0"]
    assert all(a.start <= b.start for a, b in pairwise(found))
    assert max(map(len, Transcript(20, sides).render("srt").splitlines())) <= 42


def test_a_script_without_spaces_is_cut_between_words_and_by_its_width():
    words = ["今天", "天气", "很好。", "我们", "一起", "去", "Hyde", "公园。"] * 6
    text = "".join(words).replace("Hyde", " Hyde ")
    found = list(cues([replace(segment(words), text=text)], duration=20))
    lines = [line for cue in found for line in cue.text.splitlines()]
    assert "".join(lines).replace(" ", "") == "".join(words)
    assert all(line in text and line.endswith(tuple(words)) and len(line) <= 25 for line in lines)
    assert all(cue.text.endswith("。") for cue in found)
