"""Deepgram's `/v1/listen`."""
