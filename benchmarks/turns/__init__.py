"""How soon a final follows the end of a sentence, and what that costs. See `__main__.py`."""
