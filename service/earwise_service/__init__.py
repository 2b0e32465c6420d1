"""The Earwise service and its command line."""
