import array

import numpy as np
import pytest

from earwise_common.errors import AudioError
from earwise_common.samples import as_bytes

EVERY_SAMPLE = np.arange(-(2**15), 2**15).astype(np.int16)


@pytest.mark.parametrize("samples", [EVERY_SAMPLE, EVERY_SAMPLE / 2**15])
def test_integers_and_floats_are_converted_without_loss(samples):
    assert as_bytes(samples, "s16le") == EVERY_SAMPLE.astype("<i2").tobytes()
    assert as_bytes(samples, "f32le") == (EVERY_SAMPLE / 2**15).astype("<f4").tobytes()


def test_channels_are_interleaved_whatever_the_layout_and_overshoot_is_clipped():
    planar = np.array([[0.5, 1.5], [-0.5, -1.5]], ">f8")
    found = np.frombuffer(as_bytes(planar.T, "s16le"), "<i2")
    assert found.tolist() == [16384, -16384, 32767, -32768]


def test_a_plain_buffer_is_sent_as_it_is():
    for buffer in (bytearray(b"abcd"), memoryview(b"abcd"), array.array("h", b"abcd")):
        assert as_bytes(buffer, "mulaw") == b"abcd"


@pytest.mark.parametrize(
    ("samples", "encoding", "reason"),
    [
        (np.zeros(4, np.int32), "s16le", "int32 cannot be sent"),
        (np.zeros(4), "mulaw", "cannot be sent as mulaw"),
        (np.full(4, 3000.0), "s16le", "between -1 and 1"),
        (np.full(4, np.nan), "f32le", "between -1 and 1"),
    ],
)
def test_an_array_that_would_be_misread_is_refused(samples, encoding, reason):
    with pytest.raises(AudioError, match=reason):
        as_bytes(samples, encoding)
