"""The recognition engine. Its Python names are not public yet; `docs/api.md` lists what is."""
