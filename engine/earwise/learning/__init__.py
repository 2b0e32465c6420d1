"""Updates a speaker's statistics and terms from a final or a correction."""
