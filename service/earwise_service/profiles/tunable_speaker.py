"""A stored speaker during a round of tuning, which one holder of a lease runs at a time.

Whatever must stop a round, such as a reset, deletes the lease. Every write checks the lease inside
its transaction, so a holder that has lost it, for that or any other reason, stores nothing.
"""

import contextlib
import time
import uuid
from collections.abc import Callable, Collection
from typing import Self

from earwise.base.errors import FrozenError, ProfileError, StoreError
from earwise.base.units import Seconds
from earwise.profile.examples import Example, Label
from earwise.profile.parts import ADAPTERS_PREFIX
from earwise.profile.tuning import Round
from earwise.profile.tuning_encoding import decode_round, encode_round, encode_tuning
from earwise.session.speaker_state import SpeakerState
from earwise.session.tuning import Conclusion
from earwise_service.base.errors import TuningBusyError, UnknownSpeakerError
from earwise_service.profiles.damage import recovering_from_damage
from earwise_service.profiles.examples import StoredExamples, listing, readable
from earwise_service.profiles.stored_speaker import (
    StoredSpeaker,
    stored_record,
    stored_tuning,
)
from earwise_service.stores.base import Item, Kind, Transaction

LEASE_SECONDS: Seconds = 60.0


class TunableSpeaker:
    """Call `renew` well within `LEASE_SECONDS`, from any thread, and `release` at the end."""

    def __init__(self, speaker: StoredSpeaker, proposer_id: str) -> None:
        self._speaker, self._store, self._key = speaker, speaker.store, speaker.key
        self._proposer_id, self._holder = proposer_id, uuid.uuid4().hex

    def claim(self) -> Self:
        def take(profile: Transaction) -> None:
            if profile.items(Kind.LEASE).keys() - {self._holder}:
                raise TuningBusyError("the speaker is being tuned already; try again later")
            self._extend_lease(profile)

        self._transact(take)
        return self

    def renew(self) -> None:
        self._write(self._extend_lease)

    def release(self) -> None:
        """It never fails, as a lease that cannot be deleted runs out by itself."""

        def give_up(profile: Transaction) -> None:
            profile.clear_items(Kind.LEASE, profile.items(Kind.LEASE).keys() - {self._holder})

        with contextlib.suppress(StoreError):
            self._store.transact(self._key, give_up)

    def load(self) -> SpeakerState:
        return self._speaker.load()

    def examples(self) -> list[Example]:
        names = listing(self._store.items(self._key, Kind.EXAMPLE))
        stored = self._store.read_items(self._key, Kind.EXAMPLE, names)
        examples = {name: readable(stored.get(name)) for name in names}
        if lost := [name for name, example in examples.items() if example is None]:
            # Their summaries would go on calling for a round that cannot use them.
            self._write(lambda profile: _remove_examples(profile, lost))
        return list(filter(None, examples.values()))

    def relabel(self, example: Example) -> None:
        def change(profile: Transaction) -> None:
            examples = StoredExamples(profile)
            listed = examples.listed.get(example.id)
            if listed and listed.summary.label is not Label.TRUE:
                voices, part = self._speaker.voices(profile), self._speaker.part
                examples.change(example)
                examples.save()
                if (voice := voices.read(part)).segments:
                    voices.write(part, voice.reworded(example.history_entry))

        self._write(change)

    def saved_round(self) -> Round | None:
        stored = self._store.read_items(self._key, Kind.ROUND, [self._proposer_id])
        try:
            return decode_round(stored[self._proposer_id]) if stored else None
        except ProfileError:
            self._write(self._delete_round)
            return None

    def save_round(self, current: Round) -> None:
        """It expires with the first of its examples, as it cannot be resumed without that."""
        note, value = "\n".join(current.labels).encode(), encode_round(current)

        def save(profile: Transaction) -> None:
            examples = profile.items(Kind.EXAMPLE)
            if current.labels.keys() <= examples.keys():
                expires = min(examples[name].expires for name in current.labels)
                profile.put_item(Kind.ROUND, self._proposer_id, Item(expires, note), value)
            else:
                self._delete_round(profile)

        self._write(save)

    def finish_round(self, conclusion: Conclusion) -> None:
        part = ADAPTERS_PREFIX + self._proposer_id

        def finish(profile: Transaction) -> None:
            voices = self._speaker.voices(profile).readable()
            undoable = {delta.id for voice in voices for delta in voice.recent}
            tuning = stored_tuning(profile.read(part)).refreshed(profile.items(Kind.EXAMPLE))
            profile.write(part, encode_tuning(conclusion(tuning, undoable)))
            self._delete_round(profile)

        self._write(finish)

    def _extend_lease(self, profile: Transaction) -> None:
        profile.clear_items(Kind.LEASE)
        profile.put_item(Kind.LEASE, self._holder, Item(time.time() + LEASE_SECONDS, b""), b"")

    def _delete_round(self, profile: Transaction) -> None:
        profile.clear_items(Kind.ROUND, profile.items(Kind.ROUND).keys() - {self._proposer_id})

    def _write(self, work: Callable[[Transaction], None]) -> None:
        def as_holder(profile: Transaction) -> None:
            if self._holder not in profile.items(Kind.LEASE):
                raise TuningBusyError(
                    "tuning was stopped, because the profile was frozen, reset or rolled back "
                    "meanwhile, or because this process stalled for too long; try again"
                )
            work(profile)

        self._transact(as_holder)

    def _transact(self, work: Callable[[Transaction], None]) -> None:
        def unless_frozen(profile: Transaction) -> None:
            if stored_record(profile).frozen:
                raise FrozenError
            work(profile)

        exists, _ = recovering_from_damage(
            self._store, self._key, lambda: self._store.transact(self._key, unless_frozen)
        )
        if not exists:
            raise UnknownSpeakerError("tuning was stopped, as the profile was erased or replaced")


def can_resume(saved_round: Item, examples: Collection[str]) -> bool:
    """A round's note lists its examples."""
    return set(saved_round.note.splitlines()) <= {name.encode() for name in examples}


def _remove_examples(profile: Transaction, names: list[str]) -> None:
    examples = StoredExamples(profile)
    examples.remove(names)
    examples.save()
