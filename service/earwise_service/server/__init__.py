"""The service's own process."""
