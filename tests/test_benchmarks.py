import pytest

from benchmarks.cost.utterances import Turn, slow_share
from benchmarks.delay import word_delays


def test_a_words_delay_runs_from_its_end_to_the_message_that_shows_it():
    def partial(text):
        return {"type": "partial", "id": "a", "text": text}

    words = [{"word": "Red", "end": 1.0}, {"word": "box.", "end": 2.25}]
    arrivals = [
        (1.5, partial("red")),
        (2.0, partial("read box")),
        (3.0, partial("red box")),
        (4.0, {"type": "final", "id": "a", "text": "Red box.", "words": words}),
        (4.5, {"type": "done"}),
    ]
    assert list(word_delays(arrivals)) == [(0.5, 2.0), (0, 0)]


def test_a_wait_is_set_against_the_rivals_on_the_same_utterance():
    own, alternatives = ([Turn(None, 0, wait) for wait in waits] for waits in ([1, 2], [1, 20]))
    assert slow_share(own, alternatives) == pytest.approx(0.1 + 0.9 * (1 - 0.1))
