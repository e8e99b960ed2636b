import math
import pickle

import numpy as np
import pytest
import raresim as rs
from hypothesis import given, settings
from hypothesis import strategies as st
from raresim._model import expressions as ex


@pytest.fixture
def q():
    return rs.Model().variable("q", -5, 5)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda q: q > 0 and q < 3,
        lambda q: q == 0 or q == 1,
        lambda q: 1 if q > 0 else 2,
        lambda q: not q > 0,
        lambda q: 0 < q < 3,
        lambda q: min(q, 3),
    ],
)
def test_python_logic_says_what_to_write(q, misuse):
    with pytest.raises(rs.InputError, match=r"write & for 'and'.*rs.where"):
        misuse(q)


def test_missing_brackets_are_named(q):
    with pytest.raises(rs.InputError, match="brackets"):
        q > 0 & q < 3  # noqa: B015


def test_types(q):
    exprs = q + 1, q / 1, q * 0.5, q < 1, (q < 1) + (q > 2), rs.floor(q / 2)
    assert [e.type for e in exprs] == ["int", "real", "real", "bool", "int", "int"]


def test_numpy_scalars_work_on_either_side(q):
    expr = np.float64(0.5) * q + np.int32(2) + rs.where(np.bool_(True), 1, 0)
    assert ex.evaluate(expr, {"q": 4}) == 5.0


def test_only_the_needed_operand_is_evaluated(q):
    assert ex.evaluate((q == 0) | (7 % q == 1), {"q": 0}) is True
    with pytest.raises(rs.InputError, match="positive divisor"):
        ex.evaluate((q != 0) | (7 % q == 1), {"q": 0})


def test_long_chains_stay_shallow_and_pickle(q):
    total = sum(q * i for i in range(5000))
    assert ex.evaluate(pickle.loads(pickle.dumps(total)), {"q": 2}) == 5000 * 4999


def test_doubling_is_refused(q):
    with pytest.raises(rs.LimitError, match="terms"):
        for _ in range(60):
            q = q + q


OPERATIONS = [
    lambda a, b: a + b,
    lambda a, b: a - b * a,
    lambda a, b: a / b,
    lambda a, b: a // b,
    lambda a, b: a**b,
    lambda a, b: rs.floor(a) % rs.ceil(b),
    lambda a, b: rs.where(a < b, rs.log(a), rs.exp(b)),
    lambda a, b: rs.minimum(a, b) * rs.maximum(abs(a), -b),
]
SCALES = st.sampled_from([1, 1, 3, 2**40, 0.5, -2.5, 1e300])


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from(OPERATIONS), st.integers(-4, 4), st.integers(-4, 4), SCALES, SCALES)
def test_constants_fold_to_what_the_core_computes(operation, a, b, a_scale, b_scale):
    model = rs.Model()
    x, y = model.variable("x", -4, 4, a), model.variable("y", -4, 4, b)
    size = abs(operation(x * a_scale, y * b_scale))

    def by_core():
        return rs.estimate(model, rs.SteadyState(size), method="exact").value

    try:
        folded = ex.evaluate(size, {"x": a, "y": b})
    except rs.InputError:
        folded = math.nan
    if math.isfinite(folded):
        assert by_core() == pytest.approx(folded, rel=1e-12)
    else:
        with pytest.raises(rs.InputError, match="reward"):
            by_core()
