"""Redis's traffic, CPU time and memory, for speakers whose profiles are full.

    python -m benchmarks.redis_load SPEECH_FOLDER redis://127.0.0.1:6379/9 [--minutes 30]

Real finals are recognised once, and then committed again and again under new ids, as a stream's
writer does. Give it a Redis that does nothing else; its speakers are erased afterwards.
"""

import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import redis
import typer
from threadpoolctl import threadpool_limits

from benchmarks.languages.systems import finals_of
from benchmarks.sets import read_set
from benchmarks.tables import print_head, print_row
from earwise.audio.containers import read_file
from earwise.base.units import SAMPLE_RATE
from earwise.interface.options import Participant, StreamOptions
from earwise.model.folder import load_model
from earwise.model.parts import Model
from earwise.online.decoder import OnlineDecoder
from earwise.profile.examples import MOST_SECONDS
from earwise.profile.voice import CachedSegment, Delta, SpeakerStats
from earwise.session.speaker_state import segment_to_commit
from earwise_service.profiles.manager import Profiles
from earwise_service.profiles.stored_speaker import StoredSpeaker
from earwise_service.stores import open_store

_HOUR = 3600.0


def main(speech: Path, store: str, model: str = "default", minutes: int = 30) -> None:
    threadpool_limits(1)
    loaded, database = load_model(model), redis.Redis.from_url(store)
    sets = {"sentences": ("dev-other", 30), "single words": ("dev-drugs", 30)}
    columns = ["s in a final", "kB/s", "kB/s without pauses", "Redis CPU, ms/s", "memory, MB"]
    print_head("A full profile", [*columns, "opening it, MB", "s", "again, MB"])
    for title, (name, files) in sets.items():
        finals = list(recognised(loaded, [u.audio for u in read_set(speech, name)[:files]]))
        length = sum(len(f.frames) for f in finals) * loaded.front_end.frame_samples / SAMPLE_RATE
        with closing(open_store(store)) as opened:
            profiles, name = Profiles(opened, "default", _HOUR, True, _HOUR), uuid.uuid4().hex
            ids, empty = (loaded.id, loaded.proposer_id), totals(database)
            speaker = profiles.open(name, *ids)
            speaker.commit([every_gaussian(loaded)])
            commit_for(speaker, finals, min(MOST_SECONDS, 400 * speech_in(finals) / len(finals)))
            samples, before, seconds = [], totals(database), 0.0
            reading = np.zeros(3)
            for _ in range(minutes):
                seconds += commit_for(speaker, finals, 60)
                start, clock = totals(database), time.process_time()
                Profiles(opened).open(name, *ids).load()  # as another replica would
                clock, cold = time.process_time() - clock, totals(database)
                profiles.open(name, *ids).load()
                end = totals(database)
                reading += end - start
                samples.append(
                    [(end - empty)[2] / 1e6, (cold - start)[1] / 1e6, clock, (end - cold)[1] / 1e6]
                )
            cpu, traffic, _ = (totals(database) - before - reading) / seconds
            profiles.erase(name)
        share = speech_in(finals) / length
        cells = [length / len(finals), traffic * share / 1e3, traffic / 1e3, cpu * share * 1e3]
        cells += [*np.mean(samples, axis=0)]
        print_row(title, [f"{cell:.3g}" for cell in cells])


def recognised(model: Model, files: Sequence[Path]) -> Iterator[CachedSegment]:
    decoder = OnlineDecoder(
        model, StreamOptions(gathers=bool(model.proposer)), participants=[Participant()]
    )
    for final in (final for file in files for final in finals_of(decoder, read_file(file))):
        if final.delta and (segment := segment_to_commit(final)):
            yield segment


def every_gaussian(model: Model) -> CachedSegment:
    count, dimension = model.acoustics.mixtures.means.shape
    moments = np.ones((count, 1 + 2 * dimension), np.float32)
    delta = Delta("all", 1.0, 1.0, SpeakerStats(np.arange(count, dtype=np.int32), moments))
    return CachedSegment(delta.id, moments[:0], delta)


def speech_in(segments: Sequence[CachedSegment]) -> float:
    """Without the pauses, even those between words."""
    return sum(segment.delta.speech_seconds for segment in segments if segment.delta)


def commit_for(speaker: StoredSpeaker, finals: Sequence[CachedSegment], seconds: float) -> float:
    done, segments = 0.0, cycle(finals)
    while done < seconds:
        old, name = next(segments), f"{uuid.uuid4().hex}-0"
        delta = old.delta and replace(old.delta, id=name)
        example = old.example and replace(old.example, id=name)
        speaker.commit([replace(old, id=name, delta=delta, example=example, made=time.time())])
        done += speech_in([old])
    return done


def totals(database: Any) -> Any:
    info = database.info()
    cpu = info["used_cpu_user"] + info["used_cpu_sys"]
    traffic = info["total_net_input_bytes"] + info["total_net_output_bytes"]
    return np.array([cpu, traffic, info["used_memory"]])


if __name__ == "__main__":
    typer.run(main)
