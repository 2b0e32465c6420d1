"""The service's sessions, which are the same for every protocol."""
