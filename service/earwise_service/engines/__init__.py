"""Engine processes, which do all of the service's speech recognition."""
