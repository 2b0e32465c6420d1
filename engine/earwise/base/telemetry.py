"""Keeps the libraries that Earwise uses from reporting to their makers."""

import os

_SWITCHES = (
    # ONNX Runtime would store a device id, and send Microsoft events about each model.
    "ORT_DISABLE_TELEMETRY",
    # The hub's client would describe its environment, and hf-xet would report on each download.
    "HF_HUB_DISABLE_TELEMETRY",
)


def switch_off_telemetry() -> None:
    """Each library reads its variable once, as it is imported. A user's own value stands."""
    for name in _SWITCHES:
        os.environ[name] = os.environ.get(name) or "1"
