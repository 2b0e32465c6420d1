"""Measurements of Earwise beside its peers. `docs/performance.md` gives the commands."""
