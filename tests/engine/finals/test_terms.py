"""A word list's rare words reach the finals where they were said, and seldom elsewhere.

The speakers are those of the tuning half, as whoever mends a failure here tunes on them.
"""

from itertools import islice

import numpy as np
import pytest

from benchmarks.cases import Cases
from benchmarks.drugs import count_other_names, count_right, with_word_list
from benchmarks.sets import half, read_set
from earwise.audio.containers import read_file
from earwise.base.steps import finish
from earwise.decoding.biased_graph import open_biased_graph
from earwise.decoding.pronouncing import make_terms
from earwise.evaluation.scoring import normalise
from earwise.finals.proposal import Proposal
from earwise.finals.soundalikes import find_soundalikes
from earwise.proposer.search import WhisperSearch
from earwise_common.entries import Entry
from support import TEXTS, clip


@pytest.fixture(scope="module")
def drugs(speech):
    return half(read_set(speech, "dev-drugs"), tuning=True)


@pytest.fixture(scope="module")
def names(drugs):
    return sorted({u.text for u in drugs})


@pytest.fixture(scope="module")
def transcribe(default):
    return with_word_list(default)


def places(model, text, logprob, *entries):
    terms, _ = finish(make_terms(model.pronouncer, list(map(Entry, entries))))
    proposal = Proposal(text.split(), [logprob] * len(text.split()))
    found = finish(find_soundalikes(proposal, open_biased_graph(model, tuple(terms)), (), 4))
    return [proposal.edited(soundalike.edit) for soundalike in found]


def test_a_loose_likeness_counts_only_where_the_proposer_had_doubts(default):
    text, entries = "Give her gift has a theme, please.", ("ceftazidime", "Kubernetes")
    assert places(default, text, -1.5, *entries)[0] == "Give her ceftazidime, please."
    assert places(default, text, -0.01, *entries) == []


def test_a_term_is_offered_at_each_place_where_it_was_said(default):
    found = places(default, "Ask Calico and then ask Calico again.", -0.1, "Kaliko")
    assert set(found[:2]) == {
        "Ask Kaliko and then ask Calico again.",
        "Ask Calico and then ask Kaliko again.",
    }


def test_most_listed_drugs_are_written_exactly(transcribe, drugs, names):
    files = drugs[::20]
    texts = [transcribe(read_file(u.audio), names) for u in files]
    assert count_right(files, texts) >= 0.7 * len(files)


def test_a_drug_that_is_not_listed_is_seldom_taken_for_one_that_is(transcribe, drugs, names):
    files = drugs[::45]
    texts = [transcribe(read_file(u.audio), [n for n in names if n != u.text]) for u in files]
    assert count_other_names(files, texts, names) <= len(files) / 3


def test_a_term_inside_a_segment_leaves_the_words_around_it(transcribe, drugs, names):
    drug = next(u for u in drugs if (u.speaker, u.text) == ("drug04", "cefazolin"))
    samples = read_file(drug.audio)
    loud = np.flatnonzero(abs(samples) > 0.1 * abs(samples).max())
    word = samples[max(loud[0] - 1600, 0) : loud[-1] + 1600]
    text = transcribe(np.concatenate([clip("kitchen"), word, clip("weather")]), names)
    assert normalise(text) == f"{TEXTS['kitchen']} cefazolin {TEXTS['weather']}"


def test_sentences_commands_and_digits_get_no_drug(default, speech, transcribe, names):
    cases = Cases(speech, tuning=True)
    series = (cases.commands(), cases.digits(), cases.replies())
    texts = [transcribe(case.samples, names) for some in series for case in islice(some, 4)]
    assert sum(map(bool, texts)) >= 10
    assert not [text for text in texts if any(name in text.lower() for name in names)]
    assert normalise(transcribe(clip("meeting"), names)) == TEXTS["meeting"]


def test_terms_still_count_if_the_proposal_is_too_long_for_a_prompt(transcribe, monkeypatch):
    def refuse(self, written):
        yield

    monkeypatch.setattr(WhisperSearch, "force", refuse)
    assert "about The New PROJECT after" in transcribe(clip("meeting"), ["The New PROJECT"])
