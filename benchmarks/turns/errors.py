"""Word errors and false full stops with early endpoints, beside those with a fixed, long pause."""

import re
from collections.abc import Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from itertools import chain

from benchmarks.tables import print_head, print_row
from benchmarks.turns.labels import Turn
from earwise.evaluation.recognition import recognise
from earwise.evaluation.scoring import count_errors, paired_interval, total
from earwise.interface.options import StreamOptions
from earwise.model.folder import load_model
from earwise.model.parts import Model
from earwise.profile.voice import NO_STATS, SpeakerStats
from earwise.text.formatting import ends_sentence


def report(turns: Mapping[str, Sequence[Turn]]) -> None:
    model, all_turns = load_model(), list(chain(*turns.values()))
    pause = model.config.endpoints.pause_ms
    rows = {f"`endpoint_ms={pause}`": StreamOptions(endpoint_ms=pause), "usual": StreamOptions()}
    print_head("WER, %", [*turns, "all", "Full stops in mid-sentence"])
    pooled = []
    for title, options in rows.items():
        texts = {t: text for some in turns.values() for t, text in _texts(model, options, some)}
        tallies = {turn: count_errors(turn.utterance.text, texts[turn]) for turn in all_turns}
        totals = (total(map(tallies.__getitem__, some)) for some in [*turns.values(), all_turns])
        stops = sum(false_stops(turn.punctuated, texts[turn]) for turn in all_turns)
        print_row(title, [*(f"{tally.percent:.2f}" for tally in totals), str(stops)])
        pooled.append(list(tallies.values()))
    low, high = paired_interval(*pooled)
    words = total(pooled[0]).words
    print(f"\n{len(all_turns)} files, {words} words; the difference is {low:+.2f} to {high:+.2f}")


def false_stops(punctuated: str, text: str) -> int:
    """How many words of the text end a sentence, where the punctuated one goes on."""
    theirs, ours = punctuated.split(), text.split()
    bare = [[re.sub(r"\W", "", word.lower()) for word in words] for words in (theirs, ours)]
    blocks = SequenceMatcher(None, bare[0], bare[1], autojunk=False).get_opcodes()
    # Where the two differ, their last words are paired.
    places = [
        max(their_end - (our_end - place), 0)
        for _, _, their_end, our_start, our_end in blocks
        for place in range(our_start, our_end)
    ]
    return sum(
        ends_sentence(word) and place < len(theirs) - 1 and not ends_sentence(theirs[place])
        for word, place in zip(ours[:-1], places, strict=False)
    )


def _texts(
    model: Model, options: StreamOptions, turns: Sequence[Turn]
) -> Iterator[tuple[Turn, str]]:
    profiles: dict[str, SpeakerStats] = {}
    for turn in turns:
        stats = profiles.get(turn.utterance.speaker, NO_STATS)
        finals = recognise(model, turn.samples, options, stats)
        profiles[turn.utterance.speaker] = stats.after(final.delta for final in finals)
        yield turn, " ".join(final.segment.text for final in finals)
