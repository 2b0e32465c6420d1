"""Settings, errors, logs, metrics and the messages of the native interface."""
