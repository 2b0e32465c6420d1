"""Between text as it is written and words as they are spoken."""
