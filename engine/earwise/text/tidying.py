"""Cleans up text that a user typed."""

import unicodedata


def tidy(text: str) -> str:
    """Undo what editors and keyboards add: odd spaces, invisible marks and curly apostrophes."""
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    visible = "".join(c for c in text if unicodedata.category(c) not in ("Cc", "Cf", "Cs"))
    return " ".join(visible.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'").split())
