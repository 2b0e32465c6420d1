"""Finals and partials in the languages that have no HMMs, where the text is Whisper's alone."""
