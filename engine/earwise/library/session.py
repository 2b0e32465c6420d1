"""What a stream and a file share when they run in the caller's process."""

from collections import defaultdict
from collections.abc import Mapping

from earwise.interface.results import Final
from earwise.library.runner import LocalRunner, run_now
from earwise.model.parts import Model
from earwise.session import supervision
from earwise.session.options import RequestOptions
from earwise.session.plans import ModelTraits, make_plan
from earwise.session.roster import Owner, Roster
from earwise.session.speaker_state import InMemorySpeaker, Speaker, SpeakerState, segment_to_commit


class LocalSession:
    """`profiles` has one for each id in the options."""

    def __init__(
        self,
        model: Model,
        options: RequestOptions,
        profiles: Mapping[str, Speaker],
        recording_id: str | None = None,
    ) -> None:
        async def load(name: str) -> SpeakerState:
            return profiles[name].load()

        self.runner = LocalRunner(model)
        traits = ModelTraits(bool(model.proposer), model.embedder.id, model.languages)
        self.plan = run_now(make_plan(self.runner, options, load, traits, recording_id))
        self.roster = Roster(self.plan)
        self.speakers = defaultdict[Owner, Speaker](InMemorySpeaker, profiles.items())

    @property
    def warnings(self) -> list[str]:
        return [*self.plan.warnings, *filter(None, [self.roster.language_warning])]

    def commit(self, final: Final, channel: int) -> None:
        owner = self.roster.note(final, channel)
        if segment := segment_to_commit(final):
            self.speakers[owner].commit([segment])


def correct(runner: LocalRunner, speaker: Speaker, segment_id: str, text: str) -> list[str]:
    """Unlike the service, the library reports an unknown segment before a frozen profile."""
    supervision.require_segment(speaker, segment_id)
    update = run_now(supervision.correct(runner, speaker, segment_id, text))
    return [term.entry.text for term in update.terms]
