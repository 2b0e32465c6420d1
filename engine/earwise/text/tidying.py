"""Cleans up text that a user typed."""

import re
import unicodedata

# Persian, the scripts of India and emoji are spelt with joiners. Elsewhere they are stray.
_JOINABLE = "[\u0600-\u0dff\u2600-\u27bf\ufe0f\U0001f000-\U0001faff]"
_NEEDED_JOINER = re.compile(f"(?<={_JOINABLE})[\u200c\u200d](?={_JOINABLE})")


def tidy(text: str) -> str:
    """Undo what editors and keyboards add: odd spaces, invisible marks and curly apostrophes."""
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    visible = "".join(
        c
        for place, c in enumerate(text)
        if unicodedata.category(c) not in ("Cc", "Cf", "Cs") or _NEEDED_JOINER.match(text, place)
    )
    return " ".join(visible.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'").split())
