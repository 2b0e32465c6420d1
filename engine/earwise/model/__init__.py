"""The read-only parts that all streams share, and their settings."""
