"""PRISM's own tests and the benchmark set's small rows. They skip where those are not at hand."""

import pytest
import raresim as rs
from public_models import SIX_DIGITS, benchmark_rows, expected_value, suites
from raresim._model import expressions as ex
from raresim._model.model import data_of
from raresim._readers.properties.parser import parse_expression


def answer(model, known):
    if "plain expressions" in str(getattr(known.query, "message", "")):
        start = {
            v.name: bool(v.init) if v.is_bool else v.init for v in data_of(model).variables.values()
        }
        return ex.evaluate(parse_expression(known.text, data_of(model)), start)
    if isinstance(known.query, Exception):
        raise known.query
    return rs.estimate(model, known.query, method="exact").value


@pytest.mark.parametrize("suite", suites(), ids=str)
def test_each_result_is_met_or_refused_by_name(suite):
    try:
        model = rs.load(suite.path, suite.constants, properties=suite.properties)
    except rs.InputError:
        results = suite.properties.read_text().split("RESULT")[1:]
        assert all(result.startswith(": Error") for result in results)
        return
    for known, result in suite.expectations(model):
        if result.startswith("Error"):
            with pytest.raises(rs.InputError):
                answer(model, known)
            continue
        try:
            value = answer(model, known)
        except rs.UnsupportedError as error:
            assert error is known.query and "not supported" in error.message
            continue
        # PRISM prints as few as six digits, from solvers that stop at about that precision.
        assert value == pytest.approx(expected_value(result), rel=1e-5, abs=0), known.text


@pytest.mark.parametrize("row", [r for r in benchmark_rows(3500) if r.is_reference], ids=str)
def test_small_reference_rows(row):
    assert row.solve() == pytest.approx(row.value, rel=SIX_DIGITS, abs=0)


@pytest.mark.parametrize("row", {r.path: r for r in benchmark_rows(1e99)}.values(), ids=str)
def test_the_largest_instance_of_each_model_loads(row):
    model = row.load()
    kinds = {type(known.query) for known in data_of(model).properties}
    assert kinds <= {rs.Reach, rs.At, rs.SteadyState, rs.TimeIn, rs.MeanTimeTo, rs.UnsupportedError}
    assert row.name in [known.name for known in data_of(model).properties]
