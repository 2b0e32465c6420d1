"""What the engine and the client share. It needs only the standard library, and is not public."""
