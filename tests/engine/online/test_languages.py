"""Other languages through the online decoder, on real speech."""

from itertools import pairwise

import numpy as np
import pytest
from rapidfuzz import fuzz

from earwise.audio.containers import read_file
from earwise.corpus.manifests import read_manifest
from earwise.finals.multilingual import transcriber
from earwise.interface.options import Checkpoint, StreamOptions
from earwise.online.decoder import OnlineDecoder
from earwise.text.segmentation import plain_words
from earwise_common.results import Partial
from support import CLIPS, WRITTEN, clip, finals, pieces, recognise, silence
from transcribers import transcribing

SPANISH = "Buenos días, quiero reservar una mesa para cuatro personas esta noche."


@pytest.fixture(scope="module")
def spanish(inputs):
    return read_file(inputs / "spanish.flac")


@pytest.fixture(scope="module")
def sentences(speech):
    """One of each language."""
    return {u.speaker: u for u in read_manifest(speech / "dev-languages.jsonl")[::-2]}


def likeness(one, other):
    return fuzz.ratio(*(" ".join(plain_words(text)) for text in (one, other)))


def test_each_language_is_found_and_recognised(default, sentences):
    assert len(sentences) == 6
    found = {}
    for code, utterance in sentences.items():
        (segment,) = recognise(default, [read_file(utterance.audio)], language="auto")
        if segment.language == code:
            found[utterance.text] = segment.text
    assert len(found) >= 5  # the Dutch is so short that the processor's rounding decides it
    assert likeness(" ".join(found), " ".join(found.values())) > 80


def test_a_stream_has_partials_endpoints_and_timed_words(default, spanish):
    audio = np.concatenate([silence(2), spanish, silence(3)])
    decoder = OnlineDecoder(default, StreamOptions(language="es"), resume=Checkpoint("test"))
    results = [result for piece in pieces(audio, 1600) for result in decoder.feed(piece)]
    (segment,) = (final.segment for final in finals(results))
    partials = [result.text for result in results if isinstance(result, Partial)]
    assert len(partials) > 2
    assert likeness(partials[-1], SPANISH) > 70
    assert segment.text == " ".join(word.word for word in segment.words) == SPANISH
    assert 1.9 < segment.start < 2.8 < len(spanish) / 16_000 + 1 < segment.end
    assert all(a.start < a.end <= b.start for a, b in pairwise(segment.words))
    assert 0.6 < segment.confidence < 1
    assert recognise(default, [audio], language="es", has_partials=False) == [segment]


def test_auto_follows_a_change_of_language_and_leaves_english_to_the_hmms(default, spanish):
    parts = [clip("kitchen"), silence(2), spanish, silence(2), clip("weather")]
    found = recognise(default, parts, language="auto")
    assert [(segment.language, segment.text) for segment in found] == [
        ("en", WRITTEN["kitchen"]),
        ("es", SPANISH),
        ("en", WRITTEN["weather"]),
    ]


def test_speech_is_translated(default, spanish):
    (found,) = recognise(default, [spanish], language="es", translate=True)
    assert {"table", "tonight"} & set(plain_words(found.text))
    assert found.language == "es"


def test_a_script_without_spaces_has_words(default):
    (found,) = recognise(default, [read_file(CLIPS / "mandarin.flac")], language="zh")
    assert "".join(word.word for word in found.words) == found.text
    assert {"公园", "公園"} & set(found.spoken.split())
    assert all(a.start < a.end <= b.start for a, b in pairwise(found.words))


def test_noises_give_no_words(default, speech):
    for path in sorted((speech / "noise-dev").iterdir())[::10]:
        assert recognise(default, [read_file(path)], language="de") == []


def test_a_lone_word_is_not_dropped(default, spanish):
    first = recognise(default, [spanish], language="es")[0].words[0]
    word = spanish[: round(16_000 * first.end)]
    (found,) = recognise(default, [silence(1), word, silence(1)], language="es")
    assert likeness(found.text, "buenos") > 60


def test_speech_that_whisper_skips_is_decoded_by_itself(default, spanish, monkeypatch):
    search, lengths = transcriber.beam_search, []

    def stops_early(*arguments):
        best, *_ = yield from search(*arguments)
        lengths.append(len(best.tokens))
        return [
            best._replace(tokens=(*best.tokens[:3], best.tokens[-1])) if len(lengths) == 1 else best
        ]

    monkeypatch.setattr(transcriber, "beam_search", stops_early)
    (found,) = recognise(default, [spanish], language="es")
    assert (len(lengths), likeness(found.text, SPANISH) > 90) == (2, True)


@pytest.mark.parametrize(
    ("seconds", "said", "degraded"), [(9, SPANISH, False), (1, "Buenos días", True)]
)
def test_a_loop_is_decoded_in_halves_or_else_cut(
    default, spanish, monkeypatch, seconds, said, degraded
):
    search, searches = transcriber.beam_search, []

    def loops_once(*arguments):
        best, *_ = yield from search(*arguments)
        searches.append(best._replace(tokens=best.tokens[:-1] + best.tokens[-3:-1] * 12))
        return searches if len(searches) == 1 else [best]

    monkeypatch.setattr(transcriber, "beam_search", loops_once)
    (found,) = recognise(default, [spanish[: 16_000 * seconds]], language="es")
    assert (found.degraded, likeness(found.text, said) > 75) == (degraded, True)


def test_a_prompt_sets_the_style_and_phrases_restrict_the_text(default, spanish):
    (found,) = recognise(default, [spanish], language="es", prompt="una mesa para 2 personas")
    assert "para 4 personas" in found.text
    for phrases, said in (((SPANISH, "Adiós"), SPANISH), (("Adiós",), None)):
        (found,) = recognise(default, [spanish], language="es", phrases=phrases)
        assert (found.phrase, found.text) == (said, said or "")


def test_a_remote_proposer_is_told_the_language_and_its_failure_loses_nothing(default, spanish):
    with transcribing() as server:
        server.says(said := SPANISH.replace("cuatro", "4"))
        model = server.proposing_for(default)
        (found,) = recognise(model, [spanish], language="auto")
        assert (found.text, found.degraded, len(found.words)) == (said, False, 11)
        assert b'name="language"\r\n\r\nes\r\n' in server.requests[0].body
        server.says("sí " * 100)
        (found,) = recognise(model, [spanish], language="es")
        assert (found.text, found.degraded) == (SPANISH, True)


def test_foreign_speech_that_is_held_to_english_is_not_learnt(default, sentences, speech):
    def decoded(utterance):
        decoder = OnlineDecoder(default)
        return finals(decoder.feed(read_file(utterance.audio)) + decoder.flush())

    files = [*map(decoded, sentences.values())]
    assert sum(any(final.other_language for final in found) for found in files) >= 5
    assert not any(final.delta for found in files for final in found if final.other_language)
    for utterance in read_manifest(speech / "dev-accent.jsonl")[::80]:
        assert not any(final.other_language for final in decoded(utterance))
