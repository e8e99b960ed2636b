"""A few seeded mutants for each reader, judged as in fuzz/readers.py, which runs for longer."""

import random
import runpy

import pytest
from support import ROOT

FUZZ = runpy.run_path(str(ROOT / "fuzz" / "readers.py"))
CASES = 50


@pytest.mark.parametrize("reader", FUZZ["SUFFIXES"])
def test_a_mutant_loads_or_is_refused_with_a_place(reader, tmp_path):
    rng, seeds = random.Random(reader), FUZZ["seeds"](reader, tmp_path)
    assert FUZZ["attempt"](reader, seeds[0].encode(), tmp_path)
    mutants = (FUZZ["mutate"](rng.choice(seeds), rng) for _ in range(CASES))
    loaded = sum(FUZZ["attempt"](reader, mutant.encode(), tmp_path) for mutant in mutants)
    assert 0 < loaded < CASES
