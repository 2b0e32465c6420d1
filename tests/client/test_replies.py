import json
from dataclasses import asdict

import pytest
from hypothesis import given
from hypothesis import strategies as st

from earwise_client import Entry, Partial, Segment, SpeakerSummary, TuningReport, Word
from earwise_client.replies import read

# Loading a model turns subnormal floats off, and another test may have done so in this process.
st.register_type_strategy(float, st.floats(allow_nan=False, allow_subnormal=False))


def with_later_fields(fields):
    return fields | {"added_later": [1]}


@pytest.mark.parametrize("kind", [Segment, Partial, Entry, SpeakerSummary, TuningReport])
@given(data=st.data())
def test_a_value_comes_back_equal_whatever_fields_a_later_service_adds(kind, data):
    value = data.draw(st.from_type(kind))
    found = read(kind, json.loads(json.dumps(asdict(value)), object_hook=with_later_fields))
    assert found == value
    assert hash(found) == hash(value)  # so it holds tuples, not lists


def test_absent_fields_take_their_defaults_and_whole_seconds_are_floats():
    times = {"start": 0, "end": 1, "confidence": 1}
    fields = {"id": "a", "text": "Hi", "spoken": "hi", "words": [{"word": "Hi", **times}], **times}
    expected = Segment("a", "Hi", "hi", 0.0, 1.0, 1.0, (Word("Hi", 0.0, 1.0, 1.0),))
    assert repr(read(Segment, fields)) == repr(expected)
