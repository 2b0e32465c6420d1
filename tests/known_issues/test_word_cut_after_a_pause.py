"""An unusual word was cut in two if it began just as the pause before it reached an endpoint."""

import pytest

from benchmarks.sets import half, read_set
from earwise.audio.containers import read_file
from support import recognise


@pytest.mark.parametrize("name", ["cefotaxime", "norfloxacin"])
def test_a_word_that_begins_at_an_endpoint_stays_whole(default, speech, name):
    files = half(read_set(speech, "dev-drugs"), tuning=True)[::5]
    for utterance in (u for u in files if u.text == name):
        assert len(recognise(default, [read_file(utterance.audio)], passes=1, adapt=False)) == 1
