"""Measurements of Earwise beside its peers. `docs/performance.md` gives the commands."""

from earwise.base.telemetry import switch_off_telemetry

# Some programs import ONNX Runtime, or a peer that does, before they import Earwise.
switch_off_telemetry()
