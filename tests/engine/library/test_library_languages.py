"""What a profile learns from other languages and from dictation."""

import pytest

import earwise
from earwise.audio.containers import read_file
from support import CLIPS, ROOT, WRITTEN, encode

CORRECTED = "Buenos días, Quiero reservar una Messa para 4 personas esta noche."
STORED = ROOT / "tests" / "stored"


@pytest.fixture(scope="module")
def recogniser():
    return earwise.Recogniser()


@pytest.fixture(scope="module")
def spanish(inputs):
    return inputs / "spanish.flac"


def reopened(profile):
    return earwise.Profile.from_bytes(profile.to_bytes())


def test_a_correction_teaches_its_wording_and_leaves_english_alone(recogniser, spanish):
    profile = earwise.Profile()
    (first,) = recogniser.transcribe(spanish, profile, language="es").segments
    with pytest.raises(earwise.EarwiseError, match="too far from what was heard"):
        recogniser.correct(profile, first.id, "El tren de Sevilla sale mañana a las ocho y media.")
    assert recogniser.correct(profile, first.id, CORRECTED) == ["Messa"]
    again = recogniser.transcribe(spanish, profile := reopened(profile), language="es").text
    assert "Messa para 4" in again
    assert recogniser.transcribe(CLIPS / "kitchen.flac", profile).text == WRITTEN["kitchen"]


def test_corrections_tune_an_adapter_for_their_language(recogniser, spanish, monkeypatch):
    for name, least in {"EXAMPLES": 3, "SECONDS": 5, "WORDS": 20}.items():
        monkeypatch.setattr(f"earwise.session.rounds.LEAST_{name}", least)
    profile, samples = earwise.Profile(), read_file(spanish)
    for number in range(4):
        file = encode(samples[200 * number :], "wav", "pcm_s16le")
        (final,) = recogniser.transcribe(file, profile, language="es").segments
        recogniser.correct(profile, final.id, CORRECTED)
    report = recogniser.tune(profile)
    assert (report.kept, report.held_back_words) == (True, 11)
    assert recogniser._speaker(reopened(profile)).load().tuning.adapter.languages == ("es",)


def test_listed_words_of_any_script_are_favoured(recogniser, spanish):
    profile = earwise.Profile()
    assert list(recogniser.set_words(profile, ["Kiero", "公園"])) == ["公園"]  # for English
    assert [entry.text for entry in reopened(profile).words] == ["Kiero", "公園"]
    # Unlisted, the choice between the two scripts is so close that it depends on the processor.
    assert (
        "公园" in recogniser.transcribe(CLIPS / "mandarin.flac", language="zh", boost=["公园"]).text
    )
    assert "公園" in recogniser.transcribe(CLIPS / "mandarin.flac", profile, language="zh").text
    assert "para 4" in recogniser.transcribe(spanish, language="es", boost=["para 4"]).text


def test_options_that_cannot_act_are_named(recogniser, spanish):
    options = {"passes": 1, "digits": False, "dictation": True, "fillers": False}
    warnings = recogniser.transcribe(spanish, language="es", **options).warnings
    assert warnings == [f"{name}: it acts only on English speech" for name in options]
    (warning,) = recogniser.stream(language="en", translate=True).warnings
    assert warning.startswith("translate: unused")


def test_speech_that_is_held_to_english_gets_a_warning_and_is_not_learnt(recogniser, spanish):
    (warning,) = recogniser.transcribe(spanish, profile := earwise.Profile()).warnings
    assert "sounds like Spanish" in warning
    assert profile.speech_seconds == 0


def test_a_translation_is_not_learnt(recogniser, spanish):
    (final,) = recogniser.transcribe(spanish, profile := earwise.Profile(), translate=True).segments
    with pytest.raises(earwise.EarwiseError, match="translated"):
        recogniser.correct(profile, final.id, final.text)


def test_classic_knows_only_english():
    classic = earwise.Recogniser("classic")
    with pytest.raises(earwise.EarwiseError, match="knows only English"):
        classic.stream(language="es")
    assert "knows only English" in classic.stream(language="auto").warnings[0]


def test_dictated_and_replaced_text_is_corrected_as_it_was_shown(recogniser, inputs):
    profile = earwise.Profile()
    recogniser.set_replacements(profile, {"build": "release candidate #7"})
    assert reopened(profile).replacements == {"build": "release candidate #7"}
    (final,) = recogniser.transcribe(inputs / "spoken-marks.flac", profile, dictation=True).segments
    assert final.text == "Dear team,\nThe release candidate #7 is done."
    assert [word.word for word in final.words][:3] == ["Dear", "team,", "The"]
    assert recogniser.correct(profile, final.id, final.text) == []
    (entry,) = recogniser._speaker(profile).load().voice.total().history
    assert entry.spoken == final.spoken == "dear team comma new line the build is done period"


def test_a_stored_profile_with_other_languages_opens_whole(recogniser):
    profile = earwise.Profile.from_bytes((STORED / "export-format-1-languages").read_bytes())
    assert profile.replacements == {"my address": "1 High Street\nLeeds"}
    assert [entry.text for entry in profile.words] == ["Kubernetes", "公园", "Leeds"]
    stats = profile._for_model("f408bdd88dcf", None).load().voice.total()
    assert [entry.language for entry in stats.history] == ["zh", "en"]
