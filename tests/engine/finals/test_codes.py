import pytest

from earwise.finals.codes import with_plain_codes
from earwise.finals.proposal import Edit, Proposal


@pytest.mark.parametrize(
    ("proposed", "first_pass", "plain"),
    [
        ("Do do five do five.", "do do five to five", "two two five two five."),
        ("Seeks for seven seven five.", "six four seven seven five", "six four seven seven five."),
        ("Call 555.", "call five five five", "Call 555."),
        ("Two to four.", "two to four", "Two to four."),
        ("Do it for it too.", "do it for it too", "Do it for it too."),
    ],
)
def test_a_word_is_read_as_a_digit_only_among_digits(proposed, first_pass, plain):
    written = proposed.split()
    proposal = with_plain_codes(Proposal(written, [-1.0] * len(written)), first_pass.split())
    assert " ".join(proposal.written) == plain
    assert len(proposal.logprobs) == len(proposal.written)


def test_a_proposal_is_not_replaced_under_its_fixed_edits():
    fixed = [(Edit(0, 1, ("Flight",), 0.0), -1.0)]
    proposal = Proposal(["Fight", "775."], [-1.0, -1.0], fixed_edits=fixed)
    plain = with_plain_codes(proposal, "five seven seven five".split())
    assert (plain.written, plain.fixed_edits) == (proposal.written, fixed)
