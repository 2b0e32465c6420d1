"""What counts as a fault in each kind of everyday speech, for Earwise and its peers alike."""

import jiwer

from benchmarks.cases import Case
from earwise.evaluation.scoring import normalise
from earwise.text.numbers import DIGITS
from earwise.training.excerpts import spoken_words


def has_no_text(case: Case, text: str) -> bool:
    return not any(map(str.isalnum, text))


def has_wrong_length(case: Case, text: str) -> bool:
    """Digits count whether they are written as figures or as words."""
    return sum(word in (*DIGITS, "oh") for word in spoken_words(text)) != len(case.text)


def lacks_command(case: Case, text: str) -> bool:
    """Whether the text has less than half of its words."""
    counts = jiwer.process_words(normalise(case.text), normalise(text))
    return counts.hits < counts.substitutions + counts.deletions


def drops_second_voice(case: Case, text: str) -> bool:
    """Whether the text has nothing, right or wrong, for over half of that voice's words."""
    turns = [normalise(turn).split() for turn in case.turns]
    first = sum(map(len, turns[: case.quiet]))
    own = range(first, first + len(turns[case.quiet]))
    reference = " ".join(word for turn in turns for word in turn)
    deleted = sum(
        place in own
        for chunk in jiwer.process_words(reference, normalise(text)).alignments[0]
        if chunk.type == "delete"
        for place in range(chunk.ref_start_idx, chunk.ref_end_idx)
    )
    return 2 * deleted > len(own)
