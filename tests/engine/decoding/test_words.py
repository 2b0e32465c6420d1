"""Word lists, boosts and phrases."""

import numpy as np
import pytest

from earwise.audio.containers import read_file
from earwise.base.steps import finish
from earwise.corpus.manifests import read_manifest
from earwise.decoding.pronouncing import make_terms
from earwise.interface.options import StreamOptions
from earwise.language.phones import PHONES, spell_phones
from earwise.online.decoder import OnlineDecoder
from earwise.profile.terms import MOST_LEARNT, Term, Words, weighted
from earwise.profile.voice import NO_STATS
from earwise.search.graft import grafting
from earwise.text.style import Style
from earwise_common.entries import Entry
from earwise_common.results import Partial
from support import TEXTS, clip, finals, silence


def terms_of(model, *entries):
    entries = [Entry(entry) if isinstance(entry, str) else entry for entry in entries]
    terms, unused = finish(make_terms(model.pronouncer, entries))
    assert not unused
    return weighted(terms)


def decode(model, samples, terms=(), **options):
    stream = OnlineDecoder(model, StreamOptions(adapt=False, **options), terms=terms)
    results = stream.feed(samples) + stream.flush()
    partials = [result.text for result in results if isinstance(result, Partial)]
    return partials, [final.segment for final in finals(results)]


def pronunciations(term):
    return list(map(spell_phones, term.pronunciations))


def test_entries_are_tidied_merged_and_read_aloud(default):
    wide, hinted, route, initials, accented = terms_of(
        default,
        "\ufeff New\u00a0 York\u200b\r",
        Entry("東京", ("Tokyo",)),
        "Route 66",
        Entry("東京", ("toe key oh", " ")),
        "SQL",
        "Søren Łódź",
    )
    assert (wide.entry.text, pronunciations(wide)[0]) == ("New York", "N UW | Y AO R K")
    assert (hinted.entry.sounds_like, hinted.spoken) == (("Tokyo", "toe key oh"), "tokyo")
    assert accented.spoken == "soren lodz"
    assert route.spoken == "route sixty six"
    assert "EH S | K Y UW | EH L" in pronunciations(initials)


@pytest.mark.parametrize(
    ("entry", "reason"),
    [
        (Entry(" \u200b"), "empty"),
        (Entry("東京"), "sounds_like"),
        (Entry("Москва City"), "sounds_like"),
        (Entry("?!"), "cannot be read"),
        (Entry("Ada", ("…",)), "its sounds_like"),
        (Entry("a" * 101), "100 characters"),
        (Entry("7" * 90), "too long to say"),
        (Entry("Ada", tuple("abcde")), "more than 4"),
    ],
)
def test_an_entry_that_cannot_be_used_is_named_and_the_rest_are_kept(default, entry, reason):
    terms, (unused,) = finish(make_terms(default.pronouncer, [entry, Entry("Grace")]))
    assert [term.entry.text for term in terms if term.pronunciations] == ["Grace"]
    assert (len(terms) == 2) == ("other languages" in unused.reason)
    assert unused.text == entry.text
    assert reason in unused.reason


def test_a_graft_adds_its_words_and_leaves_the_shared_arrays_alone(classic):
    (term,) = terms_of(classic, "Kubernetes")
    gates = classic.network.nodes[: len(PHONES)].copy()
    words = [(term.pronunciations, -7.0)]
    network, language = finish(
        grafting(classic.network, classic.language, words, classic.acoustics.tying)
    )

    word = len(classic.vocabulary)
    leaves = network.nodes["first_leaf"][network.nodes["word"] == word]
    assert {network.pronunciation(leaf) for leaf in leaves} == set(term.pronunciations)
    assert language.arcs["logprob"][word] == -7
    assert np.array_equal(classic.network.nodes[: len(PHONES)], gates)
    assert word not in classic.network.nodes["word"]
    assert classic.language.arcs["logprob"][word] < -1000


def test_a_term_is_recognised_by_its_sound_in_partials_and_in_one_pass_finals(model):
    terms = terms_of(model, Entry("QZ9", ("cold and clear",)), "Kubernetes", "Xylophonist")
    partials, (segment,) = decode(model, clip("weather"), terms, passes=1)
    assert any("q z nine" in text or "qz nine" in text for text in partials)
    assert " QZ9 " in segment.text
    assert decode(model, clip("weather"), passes=1)[1][0].text.count("QZ9") == 0


def test_sounds_like_reaches_the_final_however_the_term_is_spelt(default):
    terms = terms_of(default, Entry("Zzyzx", ("new project",)))
    assert "about the Zzyzx after" in decode(default, clip("meeting"), terms)[1][0].text


def test_a_term_of_several_words_is_written_as_listed_and_has_one_time(default):
    terms = terms_of(default, "The New PROJECT", "Kubernetes")
    _, (segment,) = decode(default, clip("meeting"), terms, style=Style(punctuate=False))
    assert segment.spoken == TEXTS["meeting"]
    assert [word.word for word in segment.words][3:6] == ["about", "The New PROJECT", "after"]


def test_names_that_the_proposer_misspells_come_right_by_their_spelling_alone(default, speech):
    files = read_manifest(speech / "dev-clean.jsonl") + read_manifest(speech / "dev-other.jsonl")
    named = min((u for u in files if " kaliko" in u.text.lower()), key=lambda u: len(u.text))
    samples = read_file(named.audio)
    assert "Kaliko" not in decode(default, samples)[1][0].text
    assert "Kaliko" in decode(default, samples, terms_of(default, "Kaliko", "Ruggedo"))[1][0].text


def test_irrelevant_terms_change_no_word(default):
    names = [f"{a}{b}{c}" for a in ("Kit", "Mor", "Wea", "Pro") for b in "aeiou" for c in "lnrx"]
    _, (segment,) = decode(default, clip("kitchen"), terms_of(default, *names))
    assert segment.spoken == TEXTS["kitchen"]


def test_terms_that_come_in_mid_segment_apply_to_all_of_it(default):
    stream = OnlineDecoder(default, StreamOptions(passes=1))
    stream.feed(clip("weather"))
    stream.update_speaker(NO_STATS, terms_of(default, Entry("Wetta", ("the weather will",))))
    (final,) = finals(stream.flush())
    assert final.segment.text == "Wetta be cold and clear tomorrow morning."


def test_a_final_is_one_of_the_phrases_or_no_match(default):
    on, off = (f"Please turn {state} the light in the kitchen" for state in ("on", "off"))
    audio = np.concatenate([clip("kitchen"), silence(1.5), clip("weather")])
    partials, (command, other) = decode(default, audio, phrases=(off, "yes", on, "please"))
    assert partials == []
    assert (command.phrase, command.text, command.spoken) == (on, on + ".", TEXTS["kitchen"])
    assert (other.phrase, other.text, other.words, other.confidence) == (None, "", (), 0)
    assert command.end < other.start < other.end
    _, (near,) = decode(default, clip("kitchen"), phrases=(on.replace("kitchen", "bedroom"),))
    assert near.phrase is None


def test_a_segment_corrected_again_takes_back_its_words_and_old_words_make_room():
    def term(text):
        return Term(Entry(text), text, ((1, 2),))

    words = Words().with_learnt("a", [term("typo")]).with_learnt("b", [term("other")])
    assert [t.spoken for t in words.with_learnt("a", [term("right")]).terms()] == ["other", "right"]
    full = words.with_learnt("c", [term(str(number)) for number in range(MOST_LEARNT - 1)])
    assert (len(full.terms()), full.terms()[0].spoken) == (MOST_LEARNT, "other")
