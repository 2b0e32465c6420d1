"""Word lists as files: tables as spreadsheets save them, and plain lines."""

import contextlib
import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from earwise.base.errors import DataError, TooLargeError
from earwise.base.textfiles import decode_text, read_text
from earwise.profile.terms import MOST_LISTED
from earwise.profile.word_lists import parse_word_list
from earwise_common.entries import Entry
from earwise_service.cli.app import app

ROWS = [("Zoë", "zo ee"), ("Haven, New", ""), ("3,5", "three five"), ('12" LP', ""), ("TL;DR", "")]
HEADERS = [None, ("term", "sounds like"), ("WORD", "Sounds_Like"), (" Names ", "Pronunciation (1)")]


def read(text, is_table=True):
    return [(e.text, *e.sounds_like) for e in parse_word_list(text, is_table=is_table)]


@pytest.mark.parametrize("is_table", [True, False])
def test_the_sample_has_three_entries(inputs, is_table):
    assert read(read_text(inputs / "words.csv"), is_table) == [
        ("Kubernetes", "koo ber net ease"),
        ("Haven, New",),
        ("Siobhán", "shiv on"),
    ]


@settings(max_examples=300)
@given(st.data())
def test_a_table_is_read_however_a_spreadsheet_saved_it(data):
    def either(*choices):
        return data.draw(st.sampled_from(choices))

    header, delimiter, margin = either(*HEADERS), either(*",;\t"), either((), ("",))
    order = either(1, -1) if header else 1
    rows = [(*margin, *row[::order], *margin) for row in filter(None, [header, *ROWS])]
    rows.insert(either(0, 2, 9), either((), ("",) * len(rows[0])))
    file = io.StringIO()
    file.write(either("", f"sep={delimiter}\r\n"))
    quoting, ending = either(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), either("\r\n", "\n", "\r")
    csv.writer(file, delimiter=delimiter, quoting=quoting, lineterminator=ending).writerows(rows)
    saved = file.getvalue().encode(either("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    is_table = either(True, False) if header or delimiter != "\t" else True
    assert read(decode_text(saved, "file"), is_table) == [tuple(filter(None, r)) for r in ROWS]


@pytest.mark.parametrize(
    ("text", "entries"),
    [
        ('Term\n"Haven, New"\nAda', [("Haven, New",), ("Ada",)]),
        ("Haven, New\n3,5\nAda", [("Haven, New",), ("3,5",), ("Ada",)]),
        ("Zoë,zo ee", [("Zoë", "zo ee")]),
        ("Ada\nZoë;zo ee;zoh", [("Ada",), ("Zoë", "zo ee", "zoh")]),
        ("Zoë, zo ee\nLi, lee", [("Zoë", "zo ee"), ("Li", "lee")]),
        ("Staff,\n\nName,Sounds like\nLi,lee", [("Li", "lee")]),
        ("id;Drug;weight;sounds like 1;sounds like 2\n1;Li;2,5;lee;ly", [("Li", "lee", "ly")]),
        ('term,sounds like\nLi,"lee; ly|lie\nlay"', [("Li", "lee", "ly", "lie", "lay")]),
        ("word,notes\nLi,from sales", [("Li",)]),
        ("747,seven four seven\n911,", [("747", "seven four seven"), ("911",)]),
        ("term,sounds like\n,\n", []),
        ("sep=;\n", []),
    ],
)
def test_other_layouts_of_a_table(text, entries):
    assert read(text) == entries


@pytest.mark.parametrize(
    "text",
    [
        "name\nword\nterm",
        "Smith, John\nDoe, Jane",
        "1,000 Guineas\nN,N-dimethyl\n2,4-D",
        "TL;DR",
        "Ada\nTL;DR\na,b",
        '"Weird Al" Yankovic\n"Heroes"\n"open',
        "ab,cd\tab see\nef,gh\tef gee\teff",
    ],
)
def test_plain_lines_are_not_taken_for_a_table(text):
    assert read(text, False) == [tuple(line.split("\t")) for line in text.split("\n")]


@pytest.mark.parametrize("is_table", [True, False])
@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('term,sounds like\nAda,\n"Li,lee\nBo,', "line 3: .* quotes"),
        ('sep=;\nterm;sounds like\n"A\nda";\n\n;lee', "line 6: column 1 has no entry"),
        ("term,sounds like\nHaven, New,hay ven", "line 2: 'hay ven' is in a column with no name"),
        ("term,Aussprache\nLi,lee", "line 1: the column 'Aussprache' is unknown"),
        ("Ada;2,5\nLi;1", "line 1: column 2 holds only numbers"),
        ("1,Ada\n2,Li", "line 1: column 1 holds only numbers"),
    ],
)
def test_a_faulty_table_is_refused_with_its_line(text, named, is_table):
    with pytest.raises(DataError, match=f"staff, {named}"):
        parse_word_list(text, "staff", is_table=is_table)


def test_a_header_does_not_count_towards_the_limit():
    full = "term,sounds like\n" + "Ada,\n" * MOST_LISTED
    assert parse_word_list(full) == [Entry("Ada")] * MOST_LISTED
    with pytest.raises(TooLargeError):
        parse_word_list(f"{full}Li,")


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*',;\t\n" 1a', "term", "sounds like", "sep="])), st.booleans())
def test_any_text_is_read_or_refused(pieces, is_table):
    with contextlib.suppress(DataError):
        assert all(entry[0].strip() for entry in read("".join(pieces), is_table))


def test_the_command_knows_a_table_by_its_suffix(tmp_path, capsys):
    store = ["--store", f"sqlite:///{tmp_path}/profiles.db"]
    for name, shown in {"list.CSV": "Ada\nLi\tlee\n", "list.txt": "Ada\nLi;lee\n"}.items():
        (file := tmp_path / name).write_text("Ada\nLi;lee")
        app(["speakers", "words", "ada", str(file), *store], standalone_mode=False)
        assert capsys.readouterr().out == shown
