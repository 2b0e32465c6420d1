"""Ends a segment as soon as its pause is long enough, which the settled frames show a second late.

1. A drop in level *marks* a block. That costs nothing, and most marks lapse with the next block.
2. If the audio stays quiet, provisional frames up to the mark are searched. If they end in a pause,
   they make a *candidate*: a closed segment, whose finals are drafted on the side.
3. Once the pause may be long enough, provisional frames must show that it still lasts. The draft
   then says how long a pause its words need, and when that has passed, it is adopted.

All of this follows from the audio alone. An engine with time to spare drafts from the mark on, and
so has the same finals sooner.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from earwise.audio.quiet import QuietTracker
from earwise.base.steps import Resumable, Steps
from earwise.base.units import SAMPLE_RATE, Floats, to_samples
from earwise.finals.second_pass import OnClosing
from earwise.finals.sentence_end import Ending, least_pause_ms, may_go_on, needed_pause_ms
from earwise.interface.options import StreamOptions
from earwise.model.parts import Model
from earwise.online.finaliser import Draft
from earwise.online.open_segment import OpenSegment
from earwise.search.endpoints import Cut
from earwise.whisper.languages import ENGLISH

_LEAST_QUIET, _LEAST_PAUSE = to_samples(0.16), to_samples(0.1)
_WINDOW, _MOST_EVIDENCE = to_samples(0.2), 4.0
_LEAD_MS = 600  # how long before it may be needed a draft is begun
_LONGEST_PAUSE_MS = 2000  # whoever asks for more is in no hurry


@dataclass(eq=False)
class Candidate:
    cut: Cut
    ending: Ending
    pause_ms: float
    """The pause that it needs. This can rise as the draft is judged."""
    draft: Resumable[Draft]
    closing_logprobs: list[float]
    """The draft adds the proposer's, about halfway through its work."""


class EarlyEndpointer:
    """Follows one stream's open segment.

    Args:
        provisional: Returns the segment as searched up to the latest sample, if it can.
        drafting: Begins to draft the finals of such a segment.
    """

    def __init__(
        self,
        model: Model,
        options: StreamOptions,
        segment: OpenSegment,
        provisional: Callable[[], OpenSegment | None],
        drafting: Callable[[OpenSegment, Cut, OnClosing], Steps[Draft]],
    ) -> None:
        endpoints = model.config.endpoints
        self._options, self._segment = options, segment
        self._provisional, self._drafting = provisional, drafting
        self._frame_samples = model.front_end.frame_samples
        self._longest_ms = options.endpoint_ms or endpoints.pause_ms
        # A server would be sent every draft, and other languages make the search's pauses unsure.
        self._is_on = bool(
            endpoints.sentence_ends
            and not (options.unhurried or (model.proposer and model.proposer.remote))
            and options.language == ENGLISH
            and self._longest_ms <= _LONGEST_PAUSE_MS
        )
        self._config = None if options.endpoint_ms else endpoints.sentence_ends
        self._quiet = QuietTracker()
        self._has_sounded = False  # since the last look at the provisional frames
        self._is_marked = False
        self._at_mark: list[Candidate | None] = []  # what the mark gives, once that is known
        self._candidate: Candidate | None = None

    def reset(self) -> None:
        self._is_marked, self._at_mark, self._candidate = False, [], None

    def listen(self, slices: Floats, samples: int) -> None:
        """Take the energy gate's slices of a block, before the segment gets that block."""
        if self._is_on:
            self._quiet.push(slices)
            is_quiet = self._quiet.length >= samples
            self._follow_mark(is_quiet)
            self._has_sounded |= not is_quiet

    def hold(self) -> None:
        """Note that the segment is about to be flushed."""
        self._follow_mark(is_quiet=True)

    def endpoint(self, has_new_frames: bool) -> Steps[Candidate | None]:
        """Return the candidate if the segment ends with the block that it has just got."""
        if not self._is_on:
            return None
        is_onset = self._has_sounded and self._quiet.length >= _LEAST_QUIET
        if (old := self._candidate) and (is_onset or self._slack_ms(old) <= 0):
            if (ahead := self._provisional()) and not self._lasts(old, ahead):
                self._candidate = None
            else:
                self._has_sounded = False
        elif old and not self._lasts(old, self._segment):
            self._candidate = None
        if not self._candidate:
            if has_new_frames and self._ends_in_pause(self._segment):  # perhaps a noisy one
                self._candidate = self._propose()
            elif is_onset:
                self._is_marked = True
        if (candidate := self._candidate) and self._slack_ms(candidate) <= 0:
            return (yield from self._judge(candidate))
        return None

    def flushed(self) -> Steps[Candidate | None]:
        """Return the candidate if it has all the speech of the drained segment."""
        if (candidate := self._candidate) and self._lasts(candidate, self._segment):
            return candidate if (yield from candidate.draft.rest()).finals else None
        return None

    def speculate(self) -> bool:
        """Take a step of a draft that may soon be needed. Return False if there is none."""
        candidate = self._candidate or (self._marked() if self._is_marked else None)
        if not candidate or candidate.draft.is_done or self._slack_ms(candidate) > _LEAD_MS:
            return False
        candidate.draft.step()
        return True

    def _marked(self) -> Candidate | None:
        self._at_mark = self._at_mark or [self._propose()]
        return self._at_mark[0]

    def _follow_mark(self, is_quiet: bool) -> None:
        if self._is_marked and is_quiet:
            self._candidate, ahead = self._marked(), self._provisional()
            # A word that is still fading is looked at again, but a noise is not.
            self._has_sounded = not self._candidate and bool(not ahead or ahead.decoder.partial())
        self._is_marked, self._at_mark = False, []

    def _propose(self) -> Candidate | None:
        if not (ahead := self._provisional()) or not self._ends_in_pause(ahead):
            return None
        words, frames = ahead.decoder.final()[0], ahead.decoder.frames
        if not words or (frames - words[-1].end) * self._frame_samples < _LEAST_PAUSE:
            return None
        cut, ending = Cut(frames, words), ahead.ending(words)
        pause_ms: float = self._longest_ms
        if config := self._config:
            pause_ms = min(pause_ms, least_pause_ms(config, self._options, ending))
        closing: list[float] = []
        draft = Resumable(self._drafting(ahead.fork(), cut, closing.append))
        return Candidate(cut, ending, pause_ms, draft, closing)

    def _judge(self, candidate: Candidate) -> Steps[Candidate | None]:
        """The draft is taken no further than it must be, as the speaker may yet go on."""
        if not self._provisional():
            return None
        while not (candidate.closing_logprobs or candidate.draft.is_done):
            yield
            candidate.draft.step()
        if self._config and candidate.closing_logprobs:
            needed = needed_pause_ms(self._config, candidate.ending, *candidate.closing_logprobs)
            candidate.pause_ms = max(candidate.pause_ms, min(needed, self._longest_ms))
            if self._slack_ms(candidate) > 0:
                return None
        draft = yield from candidate.draft.rest()
        if not draft.finals:  # the settled frames will decide whether this was speech
            candidate.pause_ms = math.inf
        elif self._config and may_go_on(draft.hypotheses[-1], self._options):
            candidate.pause_ms = self._longest_ms
        return candidate if self._slack_ms(candidate) <= 0 else None

    def _ends_in_pause(self, segment: OpenSegment) -> bool:
        decoder = segment.decoder
        is_long = decoder.pause_frames * self._frame_samples >= _LEAST_PAUSE
        return is_long and decoder.pause_frames < decoder.frames

    def _lasts(self, candidate: Candidate, segment: OpenSegment) -> bool:
        """Whether nothing after the cut is a word, or might be one that the search has missed."""
        cut, decoder = candidate.cut.frame, segment.decoder
        if decoder.frames <= cut:
            return True
        evidence = segment.evidence_after(cut, _WINDOW // self._frame_samples)
        return decoder.frames - decoder.pause_frames <= cut and evidence < _MOST_EVIDENCE

    def _slack_ms(self, candidate: Candidate) -> float:
        """How much longer the pause must last. Any sound may be the start of a word."""
        needed = max(candidate.pause_ms, 0 if self._quiet.length else self._longest_ms)
        paused = len(self._segment.samples) - candidate.cut.words[-1].end * self._frame_samples
        return needed - 1000 * paused / SAMPLE_RATE
