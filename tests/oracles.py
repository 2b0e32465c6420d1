"""Plain, slow versions of what the kernels do. They share no code with the engine."""

import math

SILENCE, START, END = 0, "<s>", "</s>"


def ngram_logprob(ngrams, history, word):
    """`ngrams` maps tuples of words to their log probability and back-off weight."""
    if (*history, word) in ngrams:
        return ngrams[(*history, word)][0]
    return ngrams.get(history, (0, 0))[1] + ngram_logprob(ngrams, history[1:], word)


def viterbi(
    scores,
    transitions,
    tying,
    lexicon,
    ngrams,
    word_penalty,
    pause_penalty,
    logprob=ngram_logprob,
    least_frames=None,
):
    """Return the best sentence, as (word, start, end) triples, and its score.

    A hypothesis is in one state of a whole word, whose HMM is spelt out for the phone before it and
    for a guess at the phone after it. There is no tree, no look-ahead and no pruning.
    """
    entries = [(word, phones) for word, variants in lexicon.items() for phones in variants]
    first_phones = {SILENCE, *(phones[0] for _, phones in entries)}

    def spell(left, phones, right):
        around = [left, *phones, right]
        states = tuple(
            state
            for index in range(len(phones))
            for state in tying[
                (index == 0) + 2 * (index == len(phones) - 1), *around[index : index + 3]
            ]
        )
        # With whether the state may be left yet.
        least = {state: 1 if least_frames is None else least_frames[state] for state in states}
        return tuple((s, frame == least[s] - 1) for s in states for frame in range(least[s]))

    def starts(history, left, promised):
        if promised in (None, SILENCE):
            pause = (history, None, spell(left, [SILENCE], SILENCE), SILENCE, None, 0)
            yield pause, 0 if left == SILENCE else -pause_penalty
        for word, phones in entries:
            if promised in (None, phones[0]):
                cost = logprob(ngrams, history, word) - word_penalty
                for right in first_phones:
                    states = spell(left, phones, right)
                    yield ((*history, word)[-2:], word, states, phones[-1], right, 0), cost

    def successors(hypotheses, frame):
        if frame == 0:
            yield from ((place, cost, (), 0) for place, cost in starts((START,), SILENCE, None))
        for place, (score, words, start) in hypotheses.items():
            history, word, states, last_phone, promised, index = place
            state, may_leave = states[index]
            stay, leave = transitions[state]
            yield (*place[:-1], index + (not may_leave)), score + stay, words, start
            if not may_leave:
                continue
            if index + 1 < len(states):
                yield (*place[:-1], index + 1), score + leave, words, start
            else:
                finished = (*words, (word, start, frame)) if word else words
                for entered, cost in starts(history, last_phone, promised):
                    yield entered, score + leave + cost, finished, frame

    hypotheses = {}
    for frame, row in enumerate(scores):
        best = {}
        for place, score, words, start in successors(hypotheses, frame):
            score += row[place[2][place[-1]][0]]
            if score > best.get(place, (-math.inf,))[0]:
                best[place] = (score, words, start)
        hypotheses = best

    endings = []
    for (history, word, states, _, promised, index), (score, words, start) in hypotheses.items():
        if word is None or (promised == SILENCE and index == len(states) - 1):
            sentence = [*words, (word, start, len(scores))] if word else list(words)
            endings.append((score + logprob(ngrams, history, END), sentence))
    score, sentence = max(endings)
    return sentence, score


def edit_distance(first, second):
    row = list(range(len(second) + 1))
    for count, item in enumerate(first, start=1):
        above, row = row, [count]
        for place, other in enumerate(second):
            row.append(min(above[place] + (item != other), above[place + 1] + 1, row[-1] + 1))
    return row[-1]
