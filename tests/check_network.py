"""Shows that a warm service tries to reach nothing but its store. `make check-network` runs this.

The service works under strace in a network namespace that has only loopback, so every attempt is
seen and none can succeed. It then works with ONNX Runtime's telemetry on, which has to be noticed.
"""

import os
import re
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from huggingface_hub import constants

from earwise.base.cache import cache_folder
from running import EARWISE, running, spoken
from servers import Redis, program
from support import CLIPS, TEXTS, WRITTEN, clip, conversation

# ONNX Runtime is quiet where it finds the variables of a CI system, so only these are passed on.
INHERITED = ("PATH", "HOME", "PYTHONPATH", "XDG_CACHE_HOME", "HF_HOME", "NUMBA_CACHE_DIR")
# A library may gather its reports for a while before it sends them.
IDLE_SECONDS = 30


def work(service):
    def upload(name, **options):
        return service.upload((CLIPS / f"{name}.flac").read_bytes(), **options).json()

    assert upload("kitchen", diarize=True)["text"] == WRITTEN["kitchen"]
    assert upload("mandarin", language="auto")["segments"][0]["language"] == "zh"
    assert service.stream(clip("weather"))
    for _ in range(4):
        finals = service.stream(conversation(), speaker="ada")
        assert len(finals) == len(TEXTS)
        for final, text in zip(finals, spoken(finals), strict=True):
            correction = {"id": final["id"], "text": text}
            service.http.post("/v1/speakers/ada/corrections", json=correction).raise_for_status()
    print("Tuning:", service.http.post("/v1/speakers/ada/tune").raise_for_status().json())


@contextmanager
def traced(trace, store, **variables):
    calls = "trace=connect,sendto,sendmsg,sendmmsg"
    # With --daemonize the service stays the child, and so gets the signal to stop.
    strace = ("--daemonize", "--follow-forks", "--seccomp-bpf", "-s0", "-e", calls, "-o", trace)
    command = (program("strace"), *strace, *EARWISE, "serve")
    with running("--store", store.url, command=command, **variables) as service:
        yield service


def attempts(**variables):
    """Count the addresses, other than the store's, that any of the service's processes names."""
    with TemporaryDirectory() as folder, Redis(Path(folder)) as store:
        with traced(trace := Path(folder, "trace"), store, **variables) as service:
            work(service)
            time.sleep(IDLE_SECONDS)
        found = Counter(re.findall(r"\{sa_family=(?!AF_NETLINK)[^}]*\}", trace.read_text()))
    own = f'{{sa_family=AF_INET, sin_port=htons({store.port}), sin_addr=inet_addr("127.0.0.1")}}'
    assert found.pop(own, 0), "the trace does not even show the store"
    return dict(found)


def check():
    subprocess.run([program("ip"), "link", "set", "lo", "up"], check=True)
    up = [name for name, link in psutil.net_if_stats().items() if link.isup]
    assert up == ["lo"], "this must not run where there is a way out"
    found = attempts()
    assert not found, f"the service tried to reach {found}"
    print("The service tried to reach nothing but its store.")
    with TemporaryDirectory() as folder:
        found = attempts(ORT_DISABLE_TELEMETRY="0", **apart(folder))
    assert found, "the check has missed ONNX Runtime's telemetry"
    print(f"With telemetry on, it tried to reach {found}.")


def apart(folder):
    """Keep Earwise's caches, but leave no device id or unsent report in the user's own folder."""
    return {
        "HOME": folder,
        "XDG_CACHE_HOME": folder,
        "EARWISE_CACHE": str(cache_folder()),
        "HF_HOME": constants.HF_HOME,
    }


def warm_up_and_isolate():
    with TemporaryDirectory() as folder, running("--store", f"sqlite:///{folder}/db") as service:
        work(service)
    kept = {name: os.environ[name] for name in (*INHERITED, "EARWISE_CACHE") if name in os.environ}
    unshare = (program("unshare"), "--net", "--map-root-user")
    sys.exit(subprocess.call([*unshare, sys.executable, __file__, "isolated"], env=kept))


if __name__ == "__main__":
    check() if sys.argv[1:] == ["isolated"] else warm_up_and_isolate()
