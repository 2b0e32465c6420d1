"""The final pass: what a segment said, how sure that is, and how it reads."""
