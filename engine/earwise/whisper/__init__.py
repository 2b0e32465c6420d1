"""What the front end and the proposer share of Whisper: its weights, spectrum and layers."""
