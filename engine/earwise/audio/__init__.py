"""Files and raw bytes to mono samples at 16 kHz."""
