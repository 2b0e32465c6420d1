"""OpenAI's Realtime API, as far as it concerns transcription."""
