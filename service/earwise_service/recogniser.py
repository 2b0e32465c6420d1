"""What all requests share, and how each gets its recognition."""

import asyncio
import logging
import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from typing import Self

from earwise.options import Checkpoint
from earwise.request.options import RequestOptions
from earwise.request.plans import Pronounced, check_phrases, entries, make_plan
from earwise.request.speakers import HeldSpeaker, Speaker
from earwise_service.decoders.remote import ForkServer
from earwise_service.door import Door
from earwise_service.engines.pool import EnginePool
from earwise_service.engines.protocol import Open, Pronounce
from earwise_service.engines.remote import RemoteStream
from earwise_service.keeping import Backlog, Keeper
from earwise_service.logs import fields
from earwise_service.profiles import Profiles
from earwise_service.recognition import Recognition
from earwise_service.settings import Settings

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recogniser:
    settings: Settings
    pool: EnginePool
    profiles: Profiles
    door: Door
    backlog: Backlog
    forks: ForkServer

    def for_tenant(self, tenant: str) -> Self:
        return replace(self, profiles=replace(self.profiles, tenant=tenant))

    @asynccontextmanager
    async def open(
        self, options: RequestOptions, *, live: bool = True, recording: str | None = None
    ) -> AsyncIterator[Recognition]:
        """`recording` identifies an uploaded file, and then begins its segments' ids."""
        model = self.pool.info
        boosts, phrases = [await self._pronounce(some) for some in (options.boost, options.phrase)]
        check_phrases(phrases)
        keeper = Keeper(lambda: self._speaker(options.speaker, model.id), self.backlog)
        known = await keeper.load()
        plan = make_plan(options, known, recording, boosts, phrases, proposes=model.proposes)
        opening = Open(
            uuid.uuid4().hex,
            plan.options,
            await asyncio.to_thread(known.voice.total),
            Checkpoint(recording) if recording else Checkpoint(),
            plan.terms(known.words),
        )
        stream = RemoteStream(self.pool, opening, self.settings.max_lag if live else None)
        decoder = options.open_decoder(self.forks.decoders)
        recognition, ending = Recognition(self.pool, stream, keeper, options, plan, decoder), None
        try:
            yield recognition
        except BaseException as error:
            ending = getattr(error, "code", None)
            ending = ending if isinstance(ending, str) else type(error).__name__
            raise
        finally:
            recognition.close()
            if not keeper.problem:
                await recognition.store()
            who = {"tenant": self.profiles.tenant, "speaker": options.speaker}
            heard = {"seconds": recognition.duration, "finals": recognition.finals}
            summary = fields(**who, **heard, ending=ending or "normal")
            logger.info("A stream ended" if live else "An upload ended", extra=summary)

    def _speaker(self, name: str | None, model_id: str) -> Speaker:
        return HeldSpeaker() if name is None else self.profiles.open(name, model_id)

    async def _pronounce(self, texts: list[str]) -> Pronounced:
        return await self.pool.call(Pronounce(entries(texts))) if texts else ((), ())
