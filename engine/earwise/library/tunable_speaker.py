"""A profile in memory that gathers examples, and can be tuned on them."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from earwise.base.errors import FrozenError
from earwise.profile.examples import Example, Label, segment_of, surplus
from earwise.profile.parts import Parts
from earwise.profile.tuning import Round, Tuning
from earwise.profile.voice import CachedSegment, SupervisedUpdate
from earwise.session.speaker_state import InMemorySpeaker, SpeakerState
from earwise.session.tuning import Conclusion


@dataclass
class TuningMaterial:
    """One profile's, under all models. It is never saved."""

    examples: dict[str, Example] = field(default_factory=dict)
    """By id, the oldest first."""
    rounds: dict[str, Round] = field(default_factory=dict)
    """By the id of the proposer."""
    changing: threading.Lock = field(default_factory=threading.Lock)
    tuning: threading.Lock = field(default_factory=threading.Lock)
    """Held for a whole round, while streams go on learning."""

    def add(self, example: Example) -> None:
        self.examples.pop(example.id, None)
        self.examples[example.id] = example
        for name in surplus(kept.summary for kept in self.examples.values()):
            del self.examples[name]


@dataclass(frozen=True)
class TunableSpeaker:
    """Adds one proposer's tuning to the profile under one acoustic model."""

    speaker: InMemorySpeaker
    parts: Parts
    material: TuningMaterial
    proposer_id: str
    """Empty if the model has nothing to tune."""

    def load(self) -> SpeakerState:
        state = self.speaker.load()
        return replace(
            state, tuning=self._tuning, gathers=bool(self.proposer_id) and not state.frozen
        )

    def commit(self, segments: Sequence[CachedSegment], recording_id: str | None = None) -> None:
        with self.material.changing:
            for segment in self.speaker.learn(segments, recording_id):
                if example := segment.example:
                    stored = self.material.examples.get(example.id)
                    if not example.repeats(stored.summary if stored else None):
                        self.material.add(example)

    def find_segment(self, segment_id: str) -> CachedSegment | None:
        return self.speaker.find_segment(segment_id)

    def apply_update(self, segment: CachedSegment, update: SupervisedUpdate) -> None:
        with self.material.changing:
            self.speaker.apply_update(segment, update)
            examples = self.material.examples
            old = {
                name: examples.pop(name) for name in [*examples] if segment_of(name) == segment.id
            }
            new = update.revised(old.get(segment.id))
            for example in new:
                self.material.add(example)
            changed = [example.id for example in new if example.differs_from(old.get(example.id))]
            for proposer_id, tuning in self.parts.tunings.items():
                self.parts.tunings[proposer_id] = tuning.corrected(changed) or tuning

    def examples(self) -> list[Example]:
        with self.material.changing:
            return list(self.material.examples.values())

    def relabel(self, example: Example) -> None:
        with self.material.changing:
            self._refuse_if_frozen()
            stored = self.material.examples.get(example.id)
            if stored and stored.label is not Label.TRUE:
                self.material.examples[example.id] = example
                self.speaker.reword(example.history_entry)

    def saved_round(self) -> Round | None:
        return self.material.rounds.get(self.proposer_id)

    def save_round(self, current: Round) -> None:
        self._refuse_if_frozen()
        self.material.rounds[self.proposer_id] = current

    def finish_round(self, conclusion: Conclusion) -> None:
        with self.material.changing:
            self._refuse_if_frozen()
            # It cannot be rolled back here, but a service that imports it can do so.
            undoable = {delta.id for voice in self.parts.voices.values() for delta in voice.recent}
            tuning = self._tuning.refreshed(self.material.examples)
            self.parts.tunings[self.proposer_id] = conclusion(tuning, undoable)
            self.material.rounds.pop(self.proposer_id, None)

    @property
    def _tuning(self) -> Tuning:
        return self.parts.tunings.get(self.proposer_id, Tuning()) if self.proposer_id else Tuning()

    def _refuse_if_frozen(self) -> None:
        if self.parts.record.frozen:
            raise FrozenError
