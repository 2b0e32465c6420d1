"""Holds what all requests share, and opens a session for each."""

import logging
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from typing import Self

from earwise.diarisation.voiceprint import Voiceprint
from earwise.session.options import RequestOptions
from earwise.session.plans import ModelTraits, make_plan
from earwise.session.speaker_state import Speaker
from earwise_service.base.logs import fields
from earwise_service.base.messages import SpeakerDetails
from earwise_service.base.settings import Settings
from earwise_service.decoders.remote import ForkServer
from earwise_service.engines.pool import EnginePool
from earwise_service.profiles.manager import Profiles
from earwise_service.profiles.spool import Recipient
from earwise_service.profiles.writer import Backlog, ProfileWriter
from earwise_service.sessions.admission import Admission
from earwise_service.sessions.session import Session
from earwise_service.sessions.tuner import Tuner, Who
from earwise_service.sessions.writers import Writers

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class SessionFactory:
    settings: Settings
    pool: EnginePool
    profiles: Profiles
    admission: Admission
    backlog: Backlog
    forks: ForkServer
    tuner: Tuner

    def for_tenant(self, tenant: str) -> Self:
        return replace(self, profiles=replace(self.profiles, tenant=tenant))

    def open_speaker(self, name: str, *, create: bool = True) -> Speaker:
        """The stored profile, under the model being served. This blocks."""
        return self.writer(name, create=create).open()

    def writer(self, name: str, *, create: bool) -> ProfileWriter:
        model, tenant = self.pool.info, self.profiles.tenant
        recipient = Recipient(
            tenant=tenant,
            speaker=name,
            model_id=model.id,
            proposer_id=model.proposer_id,
            creates=create,
        )

        def open_profile() -> Speaker:
            return self.tuner.watching(Who(tenant, name), recipient.open(self.profiles))

        return ProfileWriter(open_profile, self.backlog, recipient)

    def writers(self, options: RequestOptions) -> Writers:
        """Only `options.speaker` is created if it is new."""
        return Writers(lambda name: self.writer(name, create=name == options.speaker), self.backlog)

    def details(self, name: str) -> SpeakerDetails:
        """This blocks."""
        return self.profiles.details(name, self.pool.info.id, self.pool.info.proposer_id)

    @asynccontextmanager
    async def open(
        self,
        options: RequestOptions,
        *,
        live: bool = True,
        recording_id: str | None = None,
        references: Mapping[str, Voiceprint] | None = None,
    ) -> AsyncIterator[Session]:
        """`make_plan` describes the last two."""
        pool, model = self.pool, self.pool.info
        traits = ModelTraits(model.has_proposer, model.embedder, model.languages)
        writers = self.writers(options)
        pool.wake()
        plan = await make_plan(pool, options, writers.load, traits, recording_id, references)
        audio_decoder = options.open_decoder(self.forks.decoders)
        session, ending = Session(pool, plan, writers, audio_decoder, self.settings.max_lag), None
        try:
            yield session
        except BaseException as error:
            ending = getattr(error, "code", None)
            ending = ending if isinstance(ending, str) else type(error).__name__
            raise
        finally:
            session.close()
            if not writers.problem:
                await session.store()
            caller = {"tenant": self.profiles.tenant, "speaker": options.speaker}
            totals = {"seconds": session.duration, "finals": session.finals}
            summary = fields(**caller, **totals, ending=ending or "normal")
            logger.info("A stream ended" if live else "An upload ended", extra=summary)
