"""The real nginx on loopback, with the deployment's configuration."""

import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from running import Service
from servers import program
from support import ROOT, free_port

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
REPLICAS = [name for name, service in SERVICES.items() if "build" in service]


def configuration(port, replica_ports, folder):
    """Addresses take the place of names, so nothing is resolved and an older nginx will do."""
    service = SERVICES["nginx"]
    text = (ROOT / service["volumes"][0].split(":")[0]).read_text()
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    changes = {
        f"listen {service['ports'][0].split(':')[-1]}": f"listen 127.0.0.1:{port}",
        "include /tmp/resolver.conf;": "",
        " resolve;": ";",
        "http {": "http {" + "".join(f"{kind}_temp_path {folder / kind};" for kind in kinds),
        "/dev/stdout": str(folder / "access"),
    }
    for name, replica_port in zip(REPLICAS, replica_ports, strict=True):
        changes[f"{name}:8000"] = f"127.0.0.1:{replica_port}"
    for old, new in changes.items():
        text = text.replace(old, new)
    return text


@contextmanager
def nginx(*replica_ports):
    with TemporaryDirectory() as name:
        port, folder = free_port(), Path(name)
        (folder / "nginx.conf").write_text(configuration(port, replica_ports, folder))
        alone = f"daemon off; master_process off; pid {folder}/pid;"
        command = [program("nginx"), "-e", "stderr", "-c", folder / "nginx.conf", "-g", alone]
        with subprocess.Popen(command) as process:
            proxy = Service(process, port)
            try:
                proxy.wait_for("/healthz")
                yield proxy
            finally:
                proxy.http.close()
                process.kill()
