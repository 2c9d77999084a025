import numpy as np
import pytest

from lureosc import backends, lmi
from lureosc.errors import InputError
from lureosc_conformance.cases import CASES

# Minimise x1 + 4 x2 subject to [[x1, 2], [2, x2]] ⪰ 0, x1 ≥ 1 and x2 ≥ 2.
FILE = """\
" A title
2 = mDIM
2 = nBLOCK
(2, -2) = bLOCKsTRUCT
{+1.0, 0.4D+01}
0 1 1 2 -2
1 1 1 1 1
2 1 2 2 1  * a remark
0 2 1 1 1
0 2 2 2 2
1 2 1 1 1
2 2 2 2 1
"""


@pytest.mark.parametrize(
    "text",
    [
        FILE,
        "\ufeff" + FILE.replace("\n", "\r\n\r\n").replace(" ", "\t"),
        FILE.replace("0 1 1 2 -2", "0 1 2 1 -2"),
        FILE.replace("1.0, ", "1.0,\n"),
    ],
)
def test_a_file_by_hand(text):
    solution = backends.solve(lmi.from_sdpa(text))
    assert solution.objective == pytest.approx(10, rel=1e-5)
    assert list(solution.margins) == ["block 1", "block 2, row 1", "block 2, row 2"]


def test_what_is_written():
    t, M = lmi.scalar("t"), np.array([[1, 0.1], [0.1, 0]])
    constraints = {"a\nb": lmi.positive(t * np.eye(2) - M), "c": lmi.equal(2 * t, 3)}
    text = lmi.to_sdpa(lmi.Problem(constraints, maximize=t))
    assert [line for line in text.splitlines() if line[0] != "*"] == [
        *("1", "2", "2 -2", "-1.0"),
        *("0 1 1 1 1.0", "1 1 1 1 1.0", "0 1 1 2 0.1", "1 1 2 2 1.0"),
        *("0 2 1 1 3.0", "0 2 2 2 -3.0", "1 2 1 1 2.0", "1 2 2 2 -2.0"),
    ]


@pytest.mark.parametrize(
    "case",
    [case for case in CASES if case.name.startswith(("blocks", "equalities", "statuses", "red"))],
    ids=lambda case: case.name,
)
def test_a_round_trip_keeps_the_answer(case):
    known = case.build()
    solution = backends.solve(lmi.from_sdpa(lmi.to_sdpa(known.problem)))
    assert solution.status is known.status
    if known.objective is not None:
        cost = solution.objective + known.problem.cost.constant[0, 0]
        sign = 1 if known.problem.maximize is None else -1
        assert sign * cost == pytest.approx(known.objective, rel=1e-5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (FILE, "", "ends before"),
        (FILE, "hello", "line 1"),
        ("2 = mDIM", "-2", "above 0"),
        ("2 = mDIM", "1e12", "ends before the objective"),
        ("(2, -2)", "2 -2 3", "line 4"),
        ("(2, -2)", "2 0", "block size"),
        ("(2, -2)", "1000000 -2", "too large"),
        ("+1.0", "nan", "line 5"),
        ("0 1 1 2 -2", "0 1 1 2 -2,5", "line 6"),
        ("0 1 1 2 -2", "0 1 1 3 -2", "line 6"),
        ("0 1 1 2 -2", "3 1 1 2 -2", "line 6"),
        ("0 1 1 2 -2", "0 0 1 2 -2", "line 6"),
        ("0 1 1 2 -2", "0 2 1 2 -2", "line 6"),
        ("0 1 1 2 -2", "1 1 1 1 5", "line 7 gives a second value"),
    ],
)
def test_a_bad_file_is_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        lmi.from_sdpa(FILE.replace(old, new))
