"""A caller's whole request. The library and the service both run on this."""
