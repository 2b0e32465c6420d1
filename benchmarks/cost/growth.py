"""How CPU time and memory grow with ten times the work, and how long a start takes."""

import contextlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.callers import Talk, call_at_once, talks
from benchmarks.serving import Service, serving
from benchmarks.tables import print_head, print_row
from earwise.base.units import Seconds, to_samples

_TIMES = 10
_FEW_SPEAKERS = 10
_NO_TIMEOUTS = ("--max-lag", "1000", "--idle-seconds", "1000")


def report(speech: Path, seconds: Seconds) -> None:
    some = talks(speech, _TIMES + 1, seconds)
    with serving("default", *_NO_TIMEOUTS) as service:
        memory = _memory(service, some)
    with serving("default", *_NO_TIMEOUTS) as service:
        client, talk = service.client, some[0]
        (warming,) = call_at_once(client, [talk], paced=False)
        profile = client.export_profile(warming.speaker)

        def cpu_of(work: Callable[[], object]) -> Seconds:
            before = service.cpu_seconds()
            work()
            return service.cpu_seconds() - before

        def store_and_open(count: int) -> None:
            for name in (f"{number} of {count}" for number in range(count)):
                client.import_profile(name, profile)
                with client.stream(name) as stream:
                    stream.feed(talk[0][: to_samples(0.1)])
                    stream.end()

        once = cpu_of(lambda: call_at_once(client, [talk], paced=False))
        longer = cpu_of(lambda: call_at_once(client, [[*talk] * _TIMES], paced=False))
        wider = cpu_of(lambda: call_at_once(client, [talk] * _TIMES, paced=False))
        few = cpu_of(lambda: store_and_open(_FEW_SPEAKERS))
        many = cpu_of(lambda: store_and_open(_FEW_SPEAKERS * _TIMES))

    print_head("", ["measured"])
    ratios = {"audio": longer / once, "streams": wider / once, "stored speakers": many / few}
    for title, ratio in ratios.items():
        print_row(f"CPU time for ten times the {title}", [f"{ratio:.1f} times"])
    print_row("memory at rest", [f"{memory[0]:.0f} MB"])
    print_row("with one stream", [f"{memory[1]:.0f} MB"])
    print_row("for each of ten more", [f"{(memory[-1] - memory[1]) / _TIMES:.1f} MB"])
    print_row("a second start", [f"{service.start_seconds:.1f} s"])


def _memory(service: Service, some: list[Talk]) -> list[float]:
    """At rest, and as each stream is added. All have learnt, and are left in mid-sentence.

    The longest possible segments go first, as the engine keeps the room that they needed.
    """
    sizes = [service.megabytes()]
    with service.client.stream(endpoint_ms=5000) as stream:
        stream.feed(np.concatenate([*some[0], *some[1]]))
        stream.end()
    with contextlib.ExitStack() as stack:
        for number, (*earlier, last) in enumerate(some):
            stream = stack.enter_context(service.client.stream(str(number)))
            for samples in earlier:
                stream.feed(samples)
                stream.flush()
            stream.feed(last)
            service.catch_up()
            sizes.append(service.megabytes())
    return sizes
