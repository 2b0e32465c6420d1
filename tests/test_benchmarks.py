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
