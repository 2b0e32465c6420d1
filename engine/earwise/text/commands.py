"""The words that people most often say by themselves to a machine."""

from earwise.text.numbers import DIGITS

COMMANDS = frozenset(
    [
        *DIGITS,
        *"yes no up down left right on off stop start go back next open close play pause".split(),
        *"help cancel repeat".split(),
    ]
)
