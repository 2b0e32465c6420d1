from earwise.profile.examples import Label, Summary
from earwise.profile.tuning import Tuning
from earwise.session.rounds import is_worth_tuning, plan_round
from earwise_common.results import TuningReport


def speech(count, label=Label.FINAL, doubtful=0, first=0, seconds=5.0, words=10):
    return [Summary(f"s-{first + n}", label, seconds, words, doubtful) for n in range(count)]


def after_rejection(tuning, summaries):
    return tuning.after(plan_round(tuning, summaries), TuningReport(False, ""), None, ())


def test_only_true_texts_or_many_doubtful_words_are_tuned_on_unasked():
    assert is_worth_tuning(Tuning(), speech(6, Label.TRUE))
    assert is_worth_tuning(Tuning(), speech(24, doubtful=2))
    assert not is_worth_tuning(Tuning(), speech(5, Label.TRUE))
    assert not is_worth_tuning(Tuning(), speech(20, doubtful=2))
    assert not is_worth_tuning(Tuning(), speech(200))


def test_a_few_one_word_commands_are_too_few_to_test_an_adapter():
    assert not is_worth_tuning(Tuning(), speech(20, Label.TRUE, seconds=2.0, words=1))
    assert is_worth_tuning(Tuning(), speech(40, Label.TRUE, seconds=2.0, words=1))


def test_each_round_that_gains_nothing_doubles_what_the_next_one_needs():
    tuning, summaries = Tuning(), []
    for needed in (6, 12, 24):
        summaries += speech(needed, Label.TRUE, first=len(summaries))
        assert is_worth_tuning(tuning, summaries)
        assert not is_worth_tuning(tuning, summaries[:-1])
        tuning = after_rejection(tuning, summaries)


def test_speech_that_was_held_back_once_is_never_tuned_on_even_if_it_is_corrected():
    first = plan_round(Tuning(), speech(20))
    assert len(first.held_back) == 4
    assert set(first.schedule) == first.labels.keys() - set(first.held_back)
    second = plan_round(after_rejection(Tuning(), speech(20)), speech(30, Label.TRUE))
    assert set(first.held_back) < set(second.held_back)
    assert set(second.held_back).isdisjoint(second.schedule)


def test_earlier_speech_is_rehearsed_and_the_cost_follows_the_new_speech():
    alone = plan_round(Tuning(), speech(10))
    later = plan_round(after_rejection(Tuning(), speech(200)), speech(210))
    assert len(later.labels) == 20
    assert len(later.schedule) <= 1.5 * len(alone.schedule)
