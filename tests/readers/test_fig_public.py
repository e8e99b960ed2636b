"""FIG's files, and the benchmark set's JANI files. They skip where those are not at hand."""

import math

import pytest
import raresim as rs
from fig_models import FIG, fig_files, references, twin_value, twins
from public_models import PUBLIC
from raresim._model.model import data_of

MARKOV = ("atm", "breakdowns", "database", "open_closed")
PHILOSOPHERS = PUBLIC / "qvbs" / "ctmc" / "philosophers"


@pytest.mark.parametrize("path", fig_files(), ids=lambda path: str(path.relative_to(FIG)))
@pytest.mark.filterwarnings("error")
def test_every_file_loads_and_all_is_proved(path):
    model = rs.load(path)
    assert data_of(model).properties and not any(
        isinstance(p.query, Exception) for p in data_of(model).properties
    )
    assert not data_of(model).checks and not any(event.resets for event in data_of(model).events)
    assert data_of(model).is_markov == (
        path.stem == "tandem_queue" or any(w in path.stem for w in MARKOV)
    )
    assert all(variable.module and variable.place for variable in data_of(model).variables.values())


@pytest.mark.parametrize(
    "reference", [r for r in references() if r.path.stem == "tandem_queue"], ids=str
)
def test_markov_references(reference):
    assert reference.is_met(reference.estimate("exact", 0.01))


@pytest.mark.skipif(not FIG.exists(), reason="needs FIG's files")
def test_translations_have_the_values_of_their_sources():
    folder = FIG / "models" / "JANI_translations"
    jani, iosa = (
        rs.load(folder / "tandem_queue.jani"),
        rs.load(FIG / "tests/models/tandem_queue.sa"),
    )
    for one, other in zip(data_of(jani).properties, data_of(iosa).properties, strict=True):
        expected = rs.estimate(iosa, other.query, method="exact").value
        assert rs.estimate(jani, one.query, method="exact").value == pytest.approx(expected)

    def holds(size, life):
        """The chance that at most one of these independent parts is down."""
        down = 1.5 / (life + 1.5)
        return (1 - down) ** size + size * down * (1 - down) ** (size - 1)

    expected = 1 - math.prod([holds(4, 150)] * 6 + [holds(2, 50)] * 4)
    result = rs.estimate(
        rs.load(folder / "database_R2.jani"), "Rate_0", method="crude", rtol=0.025, rng=1
    )
    assert abs(result.value - expected) < 4 * result.standard_error


def smallest_twins():
    rows = {}
    for row in sorted(twins(4000), key=lambda row: row.states):
        rows.setdefault((row.path, row.name), row)
    return list(rows.values())


@pytest.mark.parametrize("row", smallest_twins(), ids=str)
def test_jani_files_agree_with_their_prism_twins(row):
    try:
        expected = row.solve()
    except rs.UnsupportedError:
        with pytest.raises(rs.UnsupportedError):
            twin_value(row)
    else:
        assert twin_value(row) == pytest.approx(expected, rel=1e-9)


@pytest.mark.skipif(not PHILOSOPHERS.exists(), reason="needs the benchmark set")
def test_the_philosophers_agree_with_their_net():
    jani = rs.load(PHILOSOPHERS / "philosophers.4.jani", {"TIME_BOUND": 1})
    net = rs.load(PHILOSOPHERS / "philosophers.4.PNPRO")
    for name, text in [
        ("MaxPrReachDeadlockTB", 'P=? [ F<=1 "deadlock" ]'),
        ("MinExpTimeDeadlock", 'T=? [ F "deadlock" ]'),
    ]:
        expected = rs.estimate(net, text, method="exact").value
        assert rs.estimate(jani, name, method="exact").value == pytest.approx(expected)
