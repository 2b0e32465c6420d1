"""Speakers use two replicas while processes are killed and stopped at random, on loopback."""
