"""Telling voices apart, beside Resemblyzer. `verification.py` and `diarisation.py` are run."""
