"""What the settings take from a container's environment."""

import pytest

from earwise.base.errors import OptionError
from earwise_service.base.cores import usable_cores
from earwise_service.base.settings import read_settings

V1 = {"cpu/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("", {}, 64),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "5000 100000"}, 1),
        ("0::/", {"cpu.max": "9900000 100000"}, 64),
        ("0::/pod/a:b", {"pod/cpu.max": "200000 100000", "pod/a:b/cpu.max": "max 100000"}, 2),
        ("2:cpuset:/\n1:cpu,cpuacct:/docker/a", V1 | {"cpu/cpu.cfs_quota_us": "400000"}, 4),
        ("1:cpu:/\n0::/", V1 | {"cpu/cpu.cfs_quota_us": "-1"}, 64),
    ],
)
def test_a_cpu_quota_bounds_the_cores(groups, files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert usable_cores(tmp_path) == cores


def test_the_addresses_that_kubernetes_sets_for_its_services_are_not_ports(monkeypatch):
    monkeypatch.setenv("EARWISE_PORT", "tcp://10.96.0.7:80")
    monkeypatch.setenv("EARWISE_WYOMING_PORT", "tcp://10.96.0.8:10300")
    assert (read_settings().port, read_settings().wyoming_port) == (8000, None)
    assert read_settings(port=9000).port == 9000
    monkeypatch.setenv("EARWISE_PORT", "eighty")
    with pytest.raises(OptionError, match="port"):
        read_settings()
