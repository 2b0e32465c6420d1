"""The microphone page, in a real browser whose microphone plays a file."""

import json
import re
from contextlib import closing

import numpy as np
from playwright.sync_api import expect

from earwise.audio.containers import read_file
from earwise.corpus.manifests import read_manifest
from earwise.decoding.pronouncing import spoken_form
from earwise_service.profiles.manager import Profiles
from earwise_service.stores import open_store
from gathered import export_with_adapter, leave_round
from pages import MARKUP, add_speaker, button, drop
from running import running
from support import CLIPS, TEXTS, WRITTEN, clip, conversation, encode, silence, wait_until
from voices import wav


def test_speech_becomes_a_final_and_a_correction_reaches_the_profile(page, service):
    page.goto(service.url)
    add_speaker(page, "page")
    button(page, "Start listening").press("Enter")
    page.wait_for_function("() => document.getElementById('level').value > 0.4")
    expect(page.locator("#partial")).to_contain_text("we should")
    line = button(page, WRITTEN["meeting"])
    expect(line).to_be_visible()
    expect(page.locator("#partial")).to_be_empty()

    line.press("Enter")
    page.get_by_label("What was really said").fill(TEXTS["weather"])
    page.keyboard.press("Enter")
    expect(page.get_by_text("Not saved. The audio")).to_be_visible()
    page.keyboard.press("Escape")
    expect(line).to_be_focused()
    line.get_by_text("project").click()
    page.keyboard.type("Prawjekt\n")
    expect(page.get_by_text("Learnt, with new words: Prawjekt")).to_be_visible()
    expect(page.locator("#words")).to_contain_text("Prawjekt")
    assert service.http.get("/v1/speakers/page/words").json()["learnt"] == ["Prawjekt"]

    button(page, "Stop").click()
    expect(page.get_by_role("status")).to_have_text("Ready")
    expect(page.locator("#learnt-segments")).to_have_text("1")
    expect(page.locator("#notice")).to_be_hidden()
    button(page, "Remove Prawjekt").click()
    expect(page.locator("#learnt-words")).to_have_text("0")


def test_markup_stays_text_and_fits_a_phone(page, service):
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(service.url)
    add_speaker(page, MARKUP)
    page.get_by_label("Word or name").fill("<b>Küche</b>")
    page.get_by_label("Sounds like").fill("in the kitchen")
    button(page, "Add word").click()
    expect(page.locator("#words")).to_contain_text("<b>Küche</b>")
    file = {"name": MARKUP, "mimeType": "", "buffer": (CLIPS / "kitchen.flac").read_bytes()}
    page.locator("#file").set_input_files(file)
    expect(page.locator(".line")).to_contain_text("light <b>Küche</b>")
    expect(page.locator(".source")).to_have_text(f"{MARKUP} · {MARKUP}")
    assert page.locator("main img, main b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 340

    page.on("dialog", lambda dialog: dialog.accept())
    button(page, "Erase speaker").click()
    expect(page.get_by_text("Nothing is stored of a guest")).to_be_visible()
    assert "error" in service.profile(MARKUP)


def test_voices_are_shown_and_can_be_named(page, service, people):
    service.upload(wav(people.enrolment("eve").samples), speaker="Eve", passes=1)
    page.goto(service.url)
    expect(page.get_by_label("Who is speaking")).to_contain_text("Eve")
    page.get_by_label("How many voices").select_option("identify")
    file = wav(people.talk("eve", "bob", "eve", "bob").samples)
    page.locator("#file").set_input_files({"name": "talk.wav", "mimeType": "", "buffer": file})
    expect(page.locator(".voice")).to_have_count(4)
    eve, stranger, *again = page.locator(".voice").all_inner_texts()
    assert (eve, again, stranger != eve) == ("Eve", [eve, stranger], True)

    page.locator(".voice").nth(1).click()
    page.get_by_label("Name of this voice").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator(".voice")).to_have_text(["Eve", MARKUP] * 2)
    assert page.locator("main img").count() == 0
    for kind, shown in (("text", f"\n{MARKUP}: "), ("VTT", "\n<v &lt;img src=x")):
        with page.expect_download() as saving:
            button(page, f"Download {kind}").click()
        assert shown in saving.value.path().read_text()


def test_a_dropped_file_shows_progress_and_low_confidence_words_and_gives_subtitles(
    page, service, speech
):
    page.goto(service.url)
    drop(page, "notes.txt", b"no audio")
    expect(page.locator("#notice")).to_contain_text("“notes.txt” was not transcribed. This is not")

    accented = [read_file(u.audio) for u in read_manifest(speech / "dev-accent.jsonl")[7::150]]
    file = encode(np.concatenate([conversation(), silence(2), *accented]), "ogg", "libopus")
    drop(page, "talk.ogg", file)
    expect(page.locator("#upload-label")).to_have_text(re.compile(r"0:\d\d of 0:\d\d"))
    expect(page.get_by_role("status")).to_have_text("Ready")
    assert page.locator(".line").all_inner_texts()[:3] == list(WRITTEN.values())
    words = [word for s in service.upload(file).json()["segments"] for word in s["words"]]
    doubtful = [word["word"] for word in words if word["confidence"] < 0.6]
    assert page.locator(".line mark").all_inner_texts() == doubtful != []

    button(page, WRITTEN["kitchen"]).get_by_text("kitchen").click()
    page.keyboard.type("far hall\n")
    expect(page.get_by_text("Changed here only")).to_be_visible()
    with page.expect_download() as saving:
        button(page, "Download SRT").click()
    assert saving.value.suggested_filename == "talk.srt"
    assert re.search(
        r"\n2\n00:00:0.* --> .*\nPlease .* far hall\.\n", saving.value.path().read_text()
    )


def read_aloud(page, start):
    """Record what the microphone says, which is one clip from its beginning."""
    button(page, start).press("Enter")
    level = "document.getElementById('reading-level').value"
    page.wait_for_function(f"() => {level} > 0.4")
    page.wait_for_timeout(1000 * len(clip("meeting")) / 16_000)
    button(page, "Done").press("Enter")


def test_sentences_are_enrolled_one_by_one_and_then_tuned_on(page, service):
    texts = json.dumps([WRITTEN[name] for name in ("weather", "meeting", "kitchen")])
    script = {"body": f"export const SENTENCES = {texts};", "content_type": "text/javascript"}
    page.route("**/sentences.js", lambda route: route.fulfill(**script))
    page.goto(service.url)
    add_speaker(page, "reader")
    expect(page.locator("#tuning")).to_contain_text("Not tuned to this voice yet")
    button(page, "Read sentences").click()
    expect(page.locator("#reading-sentence")).to_have_text(WRITTEN["weather"])
    read_aloud(page, "Record")
    expect(page.locator("#reading-problem")).to_contain_text("Not learnt. The audio")
    expect(button(page, "Try again")).to_be_focused()
    expect(button(page, "Finish and tune")).to_be_disabled()
    button(page, "Skip").click()
    read_aloud(page, "Record")
    expect(page.locator("#reading-place")).to_have_text("Sentence 3 of 3")

    button(page, "Record").click()
    expect(button(page, "Done")).to_be_visible()
    page.keyboard.press("Escape")  # which sends nothing
    expect(page.locator("#tuning-waiting")).to_have_text(re.compile(r"\d s of new speech"))
    assert service.profile("reader")["segments"] == 1
    button(page, "Read sentences").click()
    button(page, "Skip").click()
    button(page, "Read sentences").click()
    button(page, "Skip").click()
    read_aloud(page, "Record")
    button(page, "Finish and tune").click()
    expect(page.locator("#tuning-status")).to_contain_text("Nothing was changed. Too little")


def test_the_gain_of_tuning_is_shown_and_a_round_is_followed(page, service, default):
    export = export_with_adapter(default, "kitchen")
    service.http.put("/v1/speakers/tuned/profile", content=export).raise_for_status()
    page.goto(service.url)
    page.get_by_label("Who is speaking").select_option("tuned")
    expect(page.locator("#tuning-gain")).to_have_text(re.compile("2:30 min.* 80 .* from 12 to 7"))
    expect(page.locator("#tuning-caveat")).to_be_visible()
    page.get_by_label("Keep learning").uncheck()
    wait_until(lambda: service.profile("tuned")["frozen"])
    button(page, "Tune now").click()
    expect(page.locator("#tuning-status")).to_contain_text("Turn on “Keep learning”")

    with closing(open_store(service.store)) as store:
        leave_round(Profiles(store), "waiting", default, steps=4)
    add_speaker(page, "waiting")
    expect(page.locator("#tuning-status")).to_be_hidden()
    button(page, "Tune now").click()
    expect(page.locator("#tuning-progress")).to_be_visible()
    expect(page.locator("#tuning-waiting")).to_have_text("No new speech is waiting.")
    reason = service.profile("waiting")["tuning"]["last"]["reason"]
    expect(page.locator("#tuning-status")).to_have_text(re.compile(f"Done|{re.escape(reason[1:])}"))
    expect(button(page, "Tune now")).to_be_enabled()


def test_every_sentence_offered_has_only_known_words(page, service, default):
    page.goto(service.url)
    offered = page.evaluate("async () => (await import('./page/sentences.js')).SENTENCES")
    words = {word for text in offered for word in spoken_form(text).split()}
    assert len(set(offered)) == len(offered) >= 40
    assert [w for w in words if default.vocabulary.number(w) >= len(default.vocabulary)] == []


def test_a_denied_microphone_is_explained(page, service):
    page.context.clear_permissions()
    page.goto(service.url)
    button(page, "Start listening").click()
    expect(page.locator("#notice")).to_contain_text("The microphone is blocked")
    expect(page.get_by_role("status")).to_have_text("Ready")


def test_a_key_is_asked_for_and_a_lost_connection_is_explained(page, tmp_path):
    flags = (
        "--model",
        "classic",
        "--api-key",
        "sésame (1)=",
        "--store",
        f"sqlite:///{tmp_path}/db",
    )
    with running(*flags) as guarded:
        page.goto(guarded.url)
        for key, hint in (("wrong", "until you close"), ("sésame (1)=", "was refused")):
            expect(page.locator("#key-hint")).to_contain_text(hint)
            page.get_by_label("API key").fill(key)
            page.keyboard.press("Enter")
        add_speaker(page, "classic")
        button(page, "Tune now").click()
        expect(page.locator("#tuning-status")).to_contain_text("no proposer that can be tuned")
        button(page, "Start listening").click()
        expect(page.get_by_role("status")).to_have_text("Listening")
        guarded.process.kill()
        expect(page.locator("#notice")).to_contain_text("connection to the service was lost")
        expect(button(page, "Start listening")).to_be_enabled()
