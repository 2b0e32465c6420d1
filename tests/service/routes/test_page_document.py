"""The page's document view, and which of its edits become corrections."""

from itertools import product

import pytest
from playwright.sync_api import expect

from earwise_common.spacing import separator
from pages import MARKUP, add_speaker, button, drop
from support import CLIPS, WRITTEN

KITCHEN, MEETING, WEATHER = (WRITTEN[name] for name in ("kitchen", "meeting", "weather"))


@pytest.fixture
def document(page, service):
    page.goto(service.url)
    page.get_by_role("radio", name="Lines").press("ArrowRight")
    return page.get_by_label("Text of the document")


def select(document, text):
    script = """(field, text) => {
        const start = field.value.indexOf(text);
        field.focus();
        field.setSelectionRange(start, start + text.length);
    }"""
    assert text in document.input_value()
    document.evaluate(script, text)


def transcribe(page, name):
    """Unlike a click, this leaves the focus where it is."""
    drop(page, f"{name}.flac", (CLIPS / f"{name}.flac").read_bytes())
    expect(page.locator(".line").last).to_have_text(WRITTEN[name])
    expect(page.get_by_role("status")).to_have_text("Ready")


def test_a_repair_is_learnt_from_live_speech_and_other_edits_only_stay(page, service, document):
    sent = []
    page.on("request", lambda r: r.url.endswith("/corrections") and sent.append(r.post_data_json))
    note = page.locator("#document-note")
    add_speaker(page, "author")
    button(page, "Start listening").click()
    expect(document).to_have_value(MEETING)
    select(document, "project")
    page.keyboard.insert_text("Prawjekt")
    page.keyboard.press("Tab")
    expect(note).to_have_text("Learnt, with new words: Prawjekt")
    document.press("Control+z")
    page.keyboard.press("Tab")
    expect(note).to_have_text("Learnt.")
    assert service.http.get("/v1/speakers/author/words").json()["learnt"] == []
    document.press("Control+y")
    page.keyboard.press("Control+End")
    page.keyboard.type(" Bring cake!")
    expect(note).to_have_text("Learnt, with new words: Prawjekt")
    assert service.http.get("/v1/speakers/author/words").json()["learnt"] == ["Prawjekt"]
    repaired = MEETING.replace("project", "Prawjekt")
    expect(page.locator(".line")).to_have_text(repaired)
    button(page, "Stop").click()
    expect(page.get_by_role("status")).to_have_text("Ready")

    transcribe(page, "kitchen")
    transcribe(page, "weather")
    select(document, f"{KITCHEN}\n")
    page.keyboard.press("Delete")
    select(document, "morning")
    page.keyboard.type("at six")
    page.keyboard.press("Tab")
    expect(note).to_contain_text("Kept as your own wording")
    assert sent == []

    select(document, "weather will be cold and clear tomorrow at six")
    unspoken = "weatherproofing will be colder than clearings tomorrow mornings"
    page.keyboard.type(unspoken)
    page.keyboard.press("Tab")
    expect(note).to_contain_text("Kept as your own wording")
    assert [correction["text"] for correction in sent] == [f"The {unspoken}."]
    expect(document).to_have_value(f"{repaired} Bring cake!\nThe {unspoken}.")
    expect(page.locator(".line")).to_have_text([repaired, KITCHEN, WEATHER])


def test_finals_leave_the_caret_a_composition_and_undo_alone(page, document):
    document.press_sequentially("Dear team")
    select(document, "team")
    transcribe(page, "kitchen")
    page.keyboard.type("all")
    expect(document).to_have_value(f"Dear all\n{KITCHEN}")

    keyboard = page.context.new_cdp_session(page)
    keyboard.send("Input.imeSetComposition", {"text": "ni", "selectionStart": 2, "selectionEnd": 2})
    transcribe(page, "weather")
    keyboard.send("Input.insertText", {"text": "你"})
    expect(document).to_have_value(f"Dear all你\n{KITCHEN}\n{WEATHER}")

    select(document, KITCHEN)
    page.keyboard.press("Backspace")
    page.keyboard.press("Control+z")
    page.get_by_role("radio", name="Lines").check()
    button(page, KITCHEN).get_by_text("kitchen").click()
    page.keyboard.type("hall\n")
    page.get_by_role("radio", name="Document").check()
    finals = f"{KITCHEN.replace('kitchen', 'hall')}\n{WEATHER}"
    expect(document).to_have_value(f"Dear all你\n{finals}")
    button(page, "Clear").click()
    expect(document).to_be_empty()
    for _ in range(20):
        document.press("Control+z")
    expect(document).to_have_value(finals)
    document.press("Control+Shift+z")
    assert document.input_value().startswith("D")


@pytest.mark.parametrize("has_clipboard_api", [True, False])
def test_plain_text_is_copied_pasted_and_kept_on_a_phone(page, document, has_clipboard_api):
    text = f"{MARKUP}\n\n  שלום"
    page.set_viewport_size({"width": 340, "height": 700})
    document.fill(text)
    page.reload()
    if not has_clipboard_api:
        page.evaluate("delete Navigator.prototype.clipboard")
    button(page, "Copy").press("Enter")
    expect(page.get_by_text("Copied.")).to_be_visible()
    document.fill("> ")
    document.press("Control+v")
    expect(document).to_have_value(f"> {text}")
    assert page.locator("main img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    with page.expect_download() as saving:
        button(page, "Download text").click()
    assert saving.value.path().read_text() == f"> {text}"


def test_only_misheard_words_are_taken_from_an_edit(page, document):
    heard = "Ask Neve about the whether."
    cases = [
        (heard, " Ask Niamh: about the weather?\n", "Ask Niamh: about the weather?"),
        (heard, "Hi! Ask Niamh, about the whether", "Ask Niamh about the whether."),
        (heard, "Ask Neve about the weather today.", "Ask Neve about the weather."),
        ("Ask Neve.", "Ask Niamh. She is nice.", "Ask Niamh."),
        ("Cooper Netties is their four", "Kubernetes is there for", "Kubernetes is there for"),
        (heard, "Ask Neve about the weather. It is cold.", "Ask Neve about the weather."),
        (heard, "Do it.\nTask Neve about the whether.", "Task Neve about the whether."),
        (heard, "ask  neve: a bout the (whether)?\n", heard),
        (heard, "Ask Neve very soon about the whether. Thanks.", heard),
        (heard, "Ask about whether.", heard),
        (heard, "", heard),
        (heard, "Ask Neve about the budget.", None),
        (heard, "Ask my old friend from the office about the whether.", None),
        (heard, "Tell Niamh about the whether.", None),
        ("Were in,\nNeve", "We're in,\nC++", "We're in,\nC++"),
        ("我想去背景看看。", "我想去北京看看。", None),
        ("今天天汽很好。", "今天天气很好。", "今天天气很好。"),
    ]
    script = """async (cases) => {
        const { repaired } = await import("./page/mishearings.js");
        const { wordsOf } = await import("./page/words.js");
        const sure = (text) => new Set(wordsOf(text.replace("Neve", "")).map(({ key }) => key));
        return cases.map(([heard, edited]) => repaired(heard, edited, sure(heard)));
    }"""
    assert page.evaluate(script, cases) == [correction for *_, correction in cases]


def test_an_edit_across_finals_leaves_each_its_own_whole_words(page, document):
    script = """async (edits) => {
        const { appended, difference, edited, inWholeWords, textOf } =
            await import("./page/draft.js");
        const heard = ["The cat sat.", "The cot stood."];
        const draft = heard.reduce((draft, text) => appended(draft, { text }, text), []);
        return edits.map((edit) => {
            const change = difference(textOf(draft), edit.replace("|", ""), edit.indexOf("|"));
            const pieces = edited(draft, change);
            return pieces.map(({ final }, i) => [final.text, inWholeWords(pieces, i).trim()]);
        });
    }"""
    edits = ["|The cot stood.", "The cat sat, t|he cot stood.", "The cat sat.!| The cot stood."]
    assert list(map(dict, page.evaluate(script, edits))) == [
        {"The cot stood.": "The cot stood."},
        {"The cat sat.": "The cat sat,", "The cot stood.": "cot stood."},
        {"The cat sat.": "The cat sat.!", "The cot stood.": "The cot stood."},
    ]


def test_finals_are_spaced_as_in_python(page, document):
    texts = [
        "",
        "a",
        "é.",
        ",",
        "\n",
        ".5",
        ".é",
        '"',
        'a"',
        'a "',
        '"a',
        "(",
        ")",
        "好",
        "𠮷",
        "ก",
    ]
    pairs = list(product(texts, repeat=2))
    script = """async (pairs) => {
        const { separator } = await import("./page/spacing.js");
        return pairs.map((pair) => separator(...pair));
    }"""
    assert page.evaluate(script, pairs) == [separator(*pair) for pair in pairs]
