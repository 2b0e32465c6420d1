"""How well spelling is turned into phones, on dictionary words that training did not see.

    python -m benchmarks.pronunciation

One word in twenty is held out. A guess is right if it equals any of the word's pronunciations.
"""

import random

import jiwer

from earwise.language.g2p import Guesser
from earwise.language.graphones import LETTERS, train_graphones
from earwise.language.lexicon import Lexicon
from earwise.language.phones import Pronunciation
from earwise.language.sources import Sources


def score_held_out(lexicon: Lexicon) -> dict[str, float]:
    words = sorted(word for word in lexicon if not word.strip(LETTERS))
    random.Random(0).shuffle(words)
    held_out, training = words[: len(words) // 20], words[len(words) // 20 :]
    guesser = Guesser(train_graphones((w, phones) for w in training for phones in lexicon[w]))
    wrong = missed = phone_errors = phones = 0
    for word in held_out:
        guesses = guesser.guess(word) or [()]
        errors, nearest = min((_distance(true, guesses[0]), true) for true in lexicon[word])
        wrong, missed = wrong + (errors > 0), missed + set(guesses).isdisjoint(lexicon[word])
        phone_errors, phones = phone_errors + errors, phones + len(nearest)
    return {
        "words": len(held_out),
        "first guess wrong, %": 100 * wrong / len(held_out),
        "all guesses wrong, %": 100 * missed / len(held_out),
        "phone errors, %": 100 * phone_errors / phones,
    }


def _distance(true: Pronunciation, guess: Pronunciation) -> int:
    counts = jiwer.process_words(" ".join(map(str, true)), " ".join(map(str, guess)))
    return counts.substitutions + counts.deletions + counts.insertions


if __name__ == "__main__":
    for name, value in score_held_out(Sources().lexicon()).items():
        print(f"{name}: {round(value, 1)}")
