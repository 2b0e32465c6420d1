"""What a final or a correction teaches about its speaker."""
