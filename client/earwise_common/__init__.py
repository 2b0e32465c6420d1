"""The values that the library and the client share. It needs only the standard library."""
