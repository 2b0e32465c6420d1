"""The second pass with a remote recogniser, whose text takes the place of Whisper's proposal.

The local second pass runs while the server works. Its result stands if the server fails, and is
otherwise what the server's text is checked against. The server is taken to be the better
recogniser, so the local words win only where the audio leaves no doubt.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from typing import NamedTuple

from earwise.acoustics.model import Scorer
from earwise.base.steps import Steps, Wait
from earwise.base.units import to_seconds
from earwise.decoding.first_pass import FirstPassResult
from earwise.decoding.word_lattice import Sentence
from earwise.finals.proposal import Edit, Proposal, spoken_form
from earwise.finals.second_pass import (
    GuidedResult,
    decode_proposal,
    guarded,
    second_pass,
    term_edits,
)
from earwise.model.parts import Model, Proposer
from earwise.proposer.remote import RemoteRecogniser, Request
from earwise.proposer.remote_text import written_words
from earwise.proposer.search import WhisperSearch
from earwise.text.formatting import ends_sentence, write
from earwise.text.style import Style

# Over twice the pace of fast speech, so only a loop is longer.
_MOST_CHARACTERS_PER_SECOND = 50
_SPARE_CHARACTERS = 100
# How much better the local words must fit the audio. Right words seldom fit worse by over 10, and
# an invented phrase does by 40 or more.
_OVERRULING_COST = 30.0
_PAUSE_SHARE = 0.4


class RemoteResult(NamedTuple):
    guided: GuidedResult | None
    degraded: bool
    """Whether the server's text went unused, so that the local result stands."""


def remote_pass(
    model: Model,
    proposer: Proposer,
    remote: RemoteRecogniser,
    first_pass: FirstPassResult,
    scorer: Scorer,
    is_overdue: Callable[[], bool],
    wait: Wait,
) -> Steps[RemoteResult]:
    request = None if is_overdue() else remote.send(first_pass.samples)
    yield  # only now, so that the server works while the segment waits its turn
    local = yield from second_pass(model, proposer, first_pass, scorer, is_overdue)
    if not request or (text := (yield from await_reply(remote, request, is_overdue, wait))) is None:
        return RemoteResult(local, degraded=True)
    steps = _decode_text(model, proposer, first_pass, scorer, text, local)
    if guided := (yield from guarded(steps, is_overdue)):
        remote.note_success()
        return RemoteResult(guided, degraded=False)
    if not is_overdue():
        remote.warn("sent no text that fits the audio")
    return RemoteResult(local, degraded=True)


def await_reply(
    remote: RemoteRecogniser, request: Request, is_overdue: Callable[[], bool], wait: Wait
) -> Steps[str | None]:
    while not request.reply.done():
        if is_overdue():
            remote.warn("did not answer before a live stream fell too far behind")
            return None
        if time.monotonic() > request.deadline:
            return None
        wait(request.reply)
        yield
    return request.reply.result()


def _decode_text(
    model: Model,
    proposer: Proposer,
    first_pass: FirstPassResult,
    scorer: Scorer,
    text: str,
    local: GuidedResult | None,
) -> Steps[GuidedResult | None]:
    """Return None unless the text is, for the most part, what was said."""
    network, config, samples = proposer.network, proposer.config, first_pass.samples
    longest = _SPARE_CHARACTERS + _MOST_CHARACTERS_PER_SECOND * to_seconds(len(samples))
    if len(text) > longest or not (written := written_words(text)):
        return None
    audio = local.audio if local else (yield from network.encode(samples, config.merged_shares))
    prompt = network.vocabulary.prompt(first_pass.prompt, first_pass.context, config.context_tokens)
    search = WhisperSearch(network, audio, prompt)
    if not (logprobs := (yield from search.force(written))):
        return None

    proposal = Proposal(written, logprobs)
    # The less there is to show that anyone spoke, the likelier it is that the server made it up.
    cost = min(_OVERRULING_COST, float(first_pass.evidence.clip(min=0).sum()) / 2)
    differences = [*_differences(written, first_pass, local), *_without_last_sentence(written)]
    proposal = replace(
        proposal,
        edits=(yield from term_edits(search, config, first_pass, proposal)),
        fixed_edits=[(edit, -cost * _share_of_cost(edit)) for edit in differences],
        recount_cost=cost / 2,
    )
    lattice = yield from decode_proposal(model, config, first_pass, proposal, scorer)
    if not lattice or _is_overruled(written, differences, lattice.best_paths(1)[0]):
        return None
    return GuidedResult(" ".join(written), lattice, audio)


def _differences(
    written: Sequence[str], first_pass: FirstPassResult, local: GuidedResult | None
) -> Iterator[Edit]:
    """The edits that put the local result's words in, wherever they sound different."""
    (words,) = (local.lattice if local and local.has_words else first_pass.lattice).best_paths(1)
    spoken, sources = [word.spoken for word in words], [word.source for word in words]
    spans = write(spoken, sources, Style(), opens_sentence=False, closes_sentence=False)
    terms = {term.spoken: term for term in first_pass.biased_graph.terms}
    forms = [spoken_form(word) for word in written], [spoken_form(span.text) for span in spans]
    for kind, first, end, start, stop in SequenceMatcher(None, *forms, False).get_opcodes():
        if kind != "equal":
            others = spans[start:stop]
            term = terms.get(" ".join(spoken[others[0].first : others[-1].end])) if others else None
            texts = tuple(span.text for span in others)
            yield Edit(first, end, (" ".join(texts),) if term else texts, 0.0, term)


def _without_last_sentence(written: Sequence[str]) -> list[Edit]:
    """Recognisers like to invent a "Thank you." for the closing pause."""
    starts = [place for place in range(1, len(written)) if ends_sentence(written[place - 1])]
    return [Edit(start, len(written), (), 0.0) for start in starts[-1:]]


def _share_of_cost(edit: Edit) -> float:
    """The server cannot know the speaker's terms. And the HMM tells speech from a pause more
    surely than one word from another, so skipped and invented words are cheaper to mend."""
    if edit.term:
        return 0.0
    return 1.0 if edit.written and edit.first < edit.end else _PAUSE_SHARE


def _is_overruled(written: Sequence[str], differences: Sequence[Edit], sentence: Sentence) -> bool:
    """Whether the search has taken most of its words from the local result, or none at all."""
    local = {text for edit in differences if not edit.term for text in edit.written} - {*written}
    taken = sum(word.source is not None and word.source.text in local for word in sentence)
    return not sentence or 2 * taken > len(sentence)
