"""The page's languages, translation, dictation and replacements."""

import re
from urllib.parse import parse_qsl, urlsplit

from playwright.sync_api import expect

from pages import MARKUP, add_speaker, button


def test_the_choices_are_remembered_and_reach_the_socket(page, service):
    page.goto(service.url)
    language = page.get_by_label("Spoken language")
    expect(language).to_have_value("en")
    language.select_option(label="German")
    codes = language.evaluate("select => [...select.options].map(({ value }) => value)")
    assert sorted(codes) == sorted(["auto", *service.http.get("/v1/languages").json()["languages"]])
    page.get_by_label("Translate into English").check()
    page.get_by_label("Dictate marks").check()
    page.get_by_label("Fillers").select_option("false")
    page.reload()
    expect(language).to_have_value("de")
    with page.expect_websocket() as opening:
        button(page, "Start listening").click()
    expected = {"language": "de", "translate": "true", "dictation": "true", "fillers": "false"}
    assert dict(parse_qsl(urlsplit(opening.value.url).query)).items() > expected.items()
    expect(page.get_by_role("status")).to_have_text("Listening")
    expect(language).to_be_disabled()


def test_spanish_is_warned_of_then_recognised_and_translated(page, service, inputs):
    def transcribe(count):
        page.locator("#file").set_input_files(inputs / "spanish.flac")
        expect(page.locator(".source")).to_have_count(count)
        expect(page.get_by_role("status")).to_have_text("Ready")
        return page.locator(".line").last

    page.goto(service.url)
    transcribe(1)
    expect(page.locator("#notice")).to_contain_text("English")
    page.get_by_label("Spoken language").select_option(label="Automatic")
    expect(transcribe(2)).to_have_attribute("lang", "es")
    expect(page.locator("#document")).to_have_attribute("lang", "es")
    expect(page.locator("#notice")).to_be_hidden()
    page.get_by_label("Translate into English").check()
    line = transcribe(3)
    expect(line).to_have_attribute("lang", "en")
    line.press("Enter")
    page.keyboard.type("So \n")
    expect(page.get_by_text("a translation is not learnt from")).to_be_visible()


def test_dictated_marks_and_replacements_are_written(page, service, inputs):
    page.goto(service.url)
    add_speaker(page, "dictating")
    for spoken, written in (("team", "crew"), ("light", "lamp"), ("Team", MARKUP)):
        page.get_by_label("When I say").fill(spoken)
        page.get_by_label("Write instead").fill(written)
        page.keyboard.press("Enter")
        expect(page.locator("#replacements")).to_contain_text(written)
    button(page, "Remove light").click()
    expect(page.locator("#replacements li")).to_have_count(1)
    stored = service.http.get("/v1/speakers/dictating/words").json()
    assert stored["replacements"] == [{"from": "Team", "to": MARKUP}]

    page.get_by_label("Dictate marks").check()
    page.locator("#file").set_input_files(inputs / "spoken-marks.flac")
    expect(page.locator("#document")).to_have_value(re.compile(f"^Dear {re.escape(MARKUP)},\n"))
    assert page.locator(".line").first.inner_text().startswith(f"Dear {MARKUP},\n")
    assert page.locator("main img").count() == 0
