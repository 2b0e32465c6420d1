"""What goes into an online decoder and what comes out, as values that can cross processes."""
