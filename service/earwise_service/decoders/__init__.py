"""FFmpeg runs in a process for each caller, so that a crash in it fails that caller alone."""
