"""Gives a bare text the capitals and punctuation of another that says nearly the same."""

from difflib import SequenceMatcher

from earwise.text.formatting import capitalised, split_marks


def is_bare(text: str) -> bool:
    """Whether a text has no mixed case or punctuation, like a transcript or a quick correction."""
    return text in (text.lower(), text.upper()) and not any(mark in text for mark in ".,?!")


def restyled(bare: str, styled: str) -> str:
    words, models = bare.lower().split(), styled.split()
    cores = [split_marks(model)[1].lower() for model in models]
    differences = SequenceMatcher(None, words, cores, autojunk=False).get_opcodes()
    for kind, first, end, model_first, model_end in differences:
        if kind == "equal":
            words[first:end] = models[model_first:model_end]
        elif kind == "replace":
            if models[model_first][0].isupper():
                words[first] = capitalised(words[first])
            words[end - 1] += split_marks(models[model_end - 1])[2]
    return " ".join(words)
