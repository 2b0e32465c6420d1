import pytest
from hypothesis import given
from hypothesis import strategies as st

from earwise.base.errors import LanguageError
from earwise.text.segmentation import plain_words, word_spans
from earwise.text.tidying import tidy
from earwise.whisper.languages import language_code
from earwise_common.spacing import join, width


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("今天天气很好。我们去公园。", ["今天", "天气", "很好。", "我们", "去", "公园。"]),
        ("「東京」に行く", ["「東京」", "に", "行く"]),
        ("วันนี้อากาศดี", ["วัน", "นี้", "อากาศ", "ดี"]),
        ("Où est l'eau ? « Ici » !", ["Où", "est", "l'eau ?", "« Ici » !"]),
        ("¿Son 3,5 km?", ["¿Son", "3,5", "km?"]),
        ("नमस्ते दुनिया।", ["नमस्ते", "दुनिया।"]),
        ("... ?", []),
    ],
)
def test_a_text_falls_into_words_that_keep_their_punctuation(text, words):
    assert [text[span] for span in word_spans(text)] == words


@given(st.text("ab 天气。ดีก😀,«»\n"))
def test_no_letter_is_lost_between_words(text):
    assert [c for c in "".join(plain_words(text)) if c.isalpha()] == [*filter(str.isalpha, text)]


@pytest.mark.parametrize(
    ("texts", "joined"),
    [
        (["你好。", "再见。"], "你好。再见。"),
        (["สวัสดี", "ลาก่อน"], "สวัสดี ลาก่อน"),
        (["Dear team", ",\n", "Yes", "", "."], "Dear team,\nYes."),
        (['She said "', "no", '" and (', "left", ")"], 'She said "no" and (left)'),
        (["It costs", ".5 less"], "It costs .5 less"),
    ],
)
def test_finals_are_joined_as_their_script_and_their_marks_ask(texts, joined):
    assert join(texts) == joined


def test_a_joiner_stays_only_where_it_is_part_of_the_spelling():
    for text in ("\u0645\u06cc\u200c\u0631\u0648\u0645", "\U0001f469\u200d\U0001f4bb"):
        assert tidy(f"\u200d{text} a\u200db") == f"{text} ab"


def test_a_wide_character_takes_two_columns_and_a_combining_one_none():
    assert [width(text) for text in ("abc", "天气", "e\N{COMBINING ACUTE ACCENT}")] == [3, 4, 1]


def test_a_language_is_named_by_a_code_a_tag_or_its_name():
    named = ["pt-BR", "ZH_hant", " German ", "nb", "multi", "haitian creole"]
    assert [*map(language_code, named)] == ["pt", "zh", "de", "no", "auto", "ht"]
    with pytest.raises(LanguageError, match="'tlh' is not supported"):
        language_code("tlh")
