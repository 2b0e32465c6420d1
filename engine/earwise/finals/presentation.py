"""A final as the caller wants to see it: dictated, without fillers, and with their replacements.

None of this is learnt. The history, the context and the examples keep what was said.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from earwise.base.units import Doubles, Seconds
from earwise.finals.spoken_marks import in_sentence, is_meant_as_mark
from earwise.interface.options import StreamOptions
from earwise.model.parts import Model
from earwise.profile.terms import Term
from earwise.text.dictation import dictated
from earwise.text.digits import Span
from earwise.text.fillers import without_fillers
from earwise.text.replacements import Replacement, replaced
from earwise.text.style import Dictation, Style
from earwise_common.results import Word

# Without an example, the proposer leaves out fillers, and writes some spoken marks as marks.
_DICTATED = (
    "Dear all comma new line thank you comma Sam period "
    "Yes comma is it done question mark new paragraph"
)
_HESITANT = "Um, let me see, uh, I think it was, um, the other one."


@dataclass(frozen=True)
class Presenter:
    """Each of the words that it returns has the space before it."""

    model: Model
    options: StreamOptions
    terms: Sequence[Term] = ()
    replacements: tuple[Replacement, ...] = ()
    before: str = ""
    """The end of the finals so far, as they were presented."""

    def english(self, write: Callable[[Style], list[Span]], spoken: Sequence[str]) -> list[Span]:
        """`write` gives the words in any style."""
        style, mode = self.options.style, self.options.dictation
        words = write(style if mode is Dictation.OFF else Style(digits=style.digits))
        if self.options.fillers is False:
            words = without_fillers(words)
        if mode is Dictation.OFF:
            return self.replaced([word._replace(text=f" {word.text}") for word in words])
        words = dictated(
            words,
            spoken,
            self.before,
            partial(is_meant_as_mark, self.model, spoken),
            partial(in_sentence, self.model, self.terms),
            punctuates=mode is Dictation.PUNCTUATED,
        )
        if not style.capitalize:
            words = [word._replace(text=word.text.lower()) for word in words]
        return self.replaced(words)

    def replaced(self, words: list[Span]) -> list[Span]:
        return list(replaced(words, self.replacements)) if self.replacements else words


def english_prompt(options: StreamOptions) -> str:
    dictates, hesitates = options.dictation is not Dictation.OFF, bool(options.fillers)
    return " ".join(filter(None, [options.prompt, _HESITANT * hesitates, _DICTATED * dictates]))


def text_of(words: Iterable[Span]) -> str:
    return "".join(word.text for word in words).strip(" ")


def with_times(
    words: Iterable[Span], starts: Sequence[Seconds], ends: Sequence[Seconds], confidences: Doubles
) -> tuple[Word, ...]:
    """A mark joins the word that it touches, and a line break is no word."""
    timed: list[Word] = []
    is_open = False
    for text, first, end in words:
        shown, start = " ".join(text.split()), starts[first]
        confidence = round(float(confidences[first:end].min()), 3)
        is_mark = not any(map(str.isalnum, shown))
        if timed and not text[0].isspace() and (is_mark or is_open):
            last = timed.pop()
            shown, start, confidence = (
                last.word + shown,
                last.start,
                min(last.confidence, confidence),
            )
        if shown:
            timed.append(Word(shown, start, ends[end - 1], confidence))
        is_open = bool(shown) and is_mark
    return tuple(timed)
