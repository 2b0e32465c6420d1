"""Learning a speaker's voice."""
