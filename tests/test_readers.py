"""The project's own parsers return what was written, or raise one of the project's errors."""

import asyncio
import contextlib
import gzip
import io
import json
import math
import struct
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import earwise
from earwise.audio.lengths import check_size, wav_length_is_wrong
from earwise.base.errors import AudioError, DataError, ProfileError
from earwise.base.textfiles import decode_text
from earwise.language.arpa import read_arpa
from earwise.language.lexicon import read_lexicon
from earwise.language.ngram import build_automaton, follower
from earwise.language.phones import PHONES
from earwise.profile.encoding import decode_export, encode_export
from earwise_service.base.errors import MessageError
from earwise_service.base.messages import parse_control
from earwise_service.protocols.wyoming_events import read_event
from support import ROOT

many = settings(max_examples=150)
EXPORT = (ROOT / "tests" / "stored" / "export-format-1").read_bytes()
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
ARPA = r"""Any preamble.
\data\
ngram 1=4
ngram 2=2
ngram 3=1

\1-grams:
-99 <s> -0.5
-0.6 </s>
-0.4 CAFÉ -0.2
-0.5 noir
\2-grams:
-0.1 <s> CAFÉ -0.3
-0.25 CAFÉ noir
\3-grams:
-0.05 <s> CAFÉ noir
\end\
"""

values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.just(0.5) | st.text(max_size=9),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner),
    max_leaves=5,
)
savings = st.tuples(st.sampled_from(ENCODINGS), st.sampled_from(["\n", "\r\n", "\r"]))


@st.composite
def edited(draw, original, insertions):
    start = draw(st.integers(0, len(original)))
    return original[:start] + draw(insertions) + original[start + draw(st.integers(0, 9)) :]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("readers") / "file"

    def save(text, encoding="utf-8", ending="\n"):
        path.write_bytes(text.replace("\n", ending).encode(encoding))
        return path

    return save


@many
@given(
    st.fixed_dictionaries(
        {"type": st.sampled_from(["flush", "end", "correct"]) | values},
        optional={"id": st.text() | values, "text": st.text() | values},
    )
    | values
)
def test_a_control_message_is_read_exactly_or_refused(message):
    with contextlib.suppress(MessageError):
        assert parse_control(json.dumps(message)).model_dump() == message


@given(st.text(max_size=128), st.text(), st.booleans(), st.sampled_from([None, 0, 4]))
def test_a_correction_is_read_however_its_json_is_laid_out(name, text, escaped, indent):
    message = {"text": text, "id": name, "type": "correct"}
    written = json.dumps(message, ensure_ascii=escaped, indent=indent)
    assert parse_control(written).model_dump() == message


@many
@given(edited(b'{"type": "ping", "data_length": 8, "payload_length": 2}\n{"a": 1}xy', st.binary()))
def test_a_wyoming_event_is_read_or_refused(data):
    async def read():
        reader = asyncio.StreamReader()
        reader.feed_data(data)
        reader.feed_eof()
        return await read_event(reader)

    with contextlib.suppress(MessageError, asyncio.IncompleteReadError):
        assert asyncio.run(read()).payload in data


@many
@given(edited(EXPORT, st.binary(max_size=9)))
def test_any_change_to_an_export_is_noticed(data):
    if data != EXPORT:
        with pytest.raises(ProfileError):
            earwise.Profile.from_bytes(data)


@settings(max_examples=400)
@given(st.data())
def test_an_import_with_a_right_checksum_is_refused_or_can_be_exported_again(data):
    parts = decode_export(EXPORT)
    name = data.draw(st.sampled_from(sorted(parts)))
    place = data.draw(st.integers(20, len(parts[name]) - 1))
    byte = data.draw(st.sampled_from(b'0159-e."[]{},\0\xff'))
    body = parts[name][20:place] + bytes([byte]) + parts[name][place + 1 :]
    parts[name] = parts[name][:12] + struct.pack("<I", zlib.crc32(body)) + parts[name][16:20] + body
    try:
        exported = earwise.Profile.from_bytes(encode_export(parts)).to_bytes()
    except ProfileError:
        return
    assert earwise.Profile.from_bytes(exported).to_bytes() == exported


@given(savings)
def test_text_is_the_same_however_it_was_saved(saving):
    encoding, ending = saving
    text = "Zoë\N{RIGHT SINGLE QUOTATION MARK}s café\n€5\n"
    assert decode_text(text.replace("\n", ending).encode(encoding), "file") == text


@given(
    st.dictionaries(
        st.text("abcé'", min_size=1, max_size=6),
        st.lists(st.lists(st.integers(1, 39), min_size=1).map(tuple), min_size=1, unique=True),
        min_size=1,
    ),
    st.sampled_from(["{}  {}", "{}(2)\t{} # a remark", "{} 0.5 {}"]),
    savings,
)
def test_a_dictionary_is_read_in_its_usual_forms(saved, lexicon, form, saving):
    lines = [
        form.format(word.upper(), " ".join(PHONES[p] + "1" * (PHONES[p] < "B") for p in phones))
        for word, ways in lexicon.items()
        for phones in ways
    ]
    assert read_lexicon(saved("\n".join([";;; note", "<unk> SPN", *lines]), *saving)) == lexicon


@many
@given(edited("cat K AE1 T\ncat(2) K AH T\n", st.text(max_size=5)))
def test_a_changed_dictionary_is_refused_or_has_only_real_phones(saved, text):
    with contextlib.suppress(DataError):
        ways = [way for ways in read_lexicon(saved(text)).values() for way in ways]
        assert all(way and 0 < min(way) <= max(way) < len(PHONES) for way in ways)


@given(savings, st.booleans())
def test_an_arpa_model_gives_its_probabilities_and_backs_off(saved, saving, zipped):
    path = saved(ARPA, *saving)
    path.write_bytes(gzip.compress(path.read_bytes()) if zipped else path.read_bytes())
    vocabulary, orders = read_arpa(path)
    assert vocabulary == ["<s>", "</s>", "café", "noir"]
    follow = follower(build_automaton(orders))
    first, state = follow(1, 2)
    logprobs = [first, follow(state, 3)[0], follow(state, 1)[0]]
    assert [p / math.log(10) for p in logprobs] == pytest.approx([-0.1, -0.05, -0.3 - 0.2 - 0.6])


@settings(max_examples=400)
@given(edited(ARPA, st.sampled_from(["", "\n", " ", "nan", "inf", "9"]) | st.text(max_size=3)))
def test_a_changed_arpa_model_is_refused_or_can_be_searched(saved, text):
    with contextlib.suppress(DataError):
        vocabulary, orders = read_arpa(saved(text))
        follow = follower(build_automaton(orders))
        assert all(math.isfinite(follow(1, word)[0]) for word in range(len(vocabulary)))


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (ARPA[:120], "cut short|line"),
        (ARPA.replace("2=2", "2=3"), "states"),
        (ARPA.replace("-0.25 CAFÉ", "-0.25 thé"), "line 14"),
        ("cat K AE T", "not an ARPA"),
    ],
    ids=["cut", "miscounted", "unlisted", "other"],
)
def test_a_faulty_arpa_model_is_explained(saved, text, named):
    with pytest.raises(DataError, match=named):
        read_arpa(saved(text))


@many
@given(
    st.sampled_from([b"RIFF\0\0\0\0WAVE", b"RIFF\0\1\0\0WAVEdata", b"OggS\0", b"RF64", b"caff"]),
    st.binary(),
)
def test_any_header_is_checked_or_refused(start, rest):
    with contextlib.suppress(AudioError):
        check_size(file := io.BytesIO(start + rest))
        assert wav_length_is_wrong(file) in (False, start.startswith(b"RIFF"))
