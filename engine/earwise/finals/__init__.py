"""The second pass, which settles a segment's words, their confidences and their written form."""
