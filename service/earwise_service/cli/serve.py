"""`earwise serve`."""

import asyncio
import contextlib
import ctypes
import resource

from platformdirs import user_data_path

from earwise_service.base.keys import Keys
from earwise_service.base.logs import start_logging
from earwise_service.base.settings import Settings
from earwise_service.decoders.remote import ForkServer
from earwise_service.engines.pool import EnginePool
from earwise_service.profiles.manager import open_profiles
from earwise_service.profiles.spool import Spool
from earwise_service.profiles.writer import Backlog
from earwise_service.server.process import Server
from earwise_service.sessions.admission import Admission
from earwise_service.sessions.factory import SessionFactory
from earwise_service.sessions.tuner import Tuner

_M_MMAP_THRESHOLD, _LARGE_BYTES = -3, 2**18


def serve(settings: Settings) -> None:
    start_logging(settings.log_format)
    _allow_many_files()
    _return_large_buffers()
    keys, spool_folder = Keys(settings), settings.spool or user_data_path("earwise") / "spool"
    with (
        open_profiles(settings, cached_segment_seconds=settings.keep_features) as profiles,
        contextlib.closing(Spool(spool_folder, settings.store, profiles)) as spool,
        contextlib.closing(ForkServer(settings.log_format)) as forks,
    ):
        admission = Admission(
            settings.most_streams, settings.idle_seconds, settings.max_connection_hours
        )
        pool = EnginePool(settings)
        tuner = Tuner(settings, pool, profiles, keys.tenants)
        sessions = SessionFactory(settings, pool, profiles, admission, Backlog(spool), forks, tuner)
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(Server(sessions, keys).run_until_stopped())


def _return_large_buffers() -> None:
    """Left to itself, glibc has every thread keep room for the largest profiles it has handled."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)


def _allow_many_files() -> None:
    """Engines inherit this. Each word list in use holds a few mapped files open."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
