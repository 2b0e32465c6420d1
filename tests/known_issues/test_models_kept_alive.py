"""The cache of biased graphs once kept models alive after their last user had dropped them."""

import gc
import weakref

import pytest

from earwise.base.steps import finish
from earwise.decoding.biased_graph import open_biased_graph
from earwise.decoding.pronouncing import make_terms
from earwise.model.folder import load_model
from earwise.online.decoder import OnlineDecoder
from earwise_common.entries import Entry
from support import TEXTS, clip, finals


@pytest.fixture
def no_cycle_collector():
    gc.disable()
    yield
    gc.enable()


def terms_of(model, text):
    terms, _ = finish(make_terms(model.pronouncer, [Entry(text)]))
    return tuple(terms)


@pytest.mark.usefixtures("no_cycle_collector")
def test_a_model_and_its_graphs_are_freed_with_its_last_reference():
    model = load_model("default")
    terms = terms_of(model, "Kubernetes")
    decoder = OnlineDecoder(model, terms=terms)
    (final,) = finals(decoder.feed(clip("kitchen")) + decoder.flush())
    assert final.segment.spoken == TEXTS["kitchen"]

    references = [weakref.ref(part) for part in (model, model.proposer.network)]
    references.append(weakref.ref(open_biased_graph(model, terms)))
    del decoder, model
    assert [reference() for reference in references] == [None, None, None]


def test_a_graph_is_shared_only_for_the_same_model_and_terms(default):
    graph = open_biased_graph(default, terms_of(default, "Kubernetes"))
    assert open_biased_graph(default, terms_of(default, "Kubernetes")) is graph
    assert open_biased_graph(default, terms_of(default, "Ruggedo")) is not graph
    assert open_biased_graph(default.with_settings(), graph.terms) is not graph
