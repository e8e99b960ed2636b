"""Files past a limit are refused, and those below cost in proportion. Work is counted in calls."""

import cProfile
import pstats

import pytest
import raresim as rs
from large_files import GROWING, TOO_LARGE, read
from raresim import _limits


def calls(work):
    with cProfile.Profile() as profile:
        work()
    return pstats.Stats(profile).total_calls


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_refusal_comes_early_and_names_the_file(name, tmp_path):
    content, path = TOO_LARGE[name](), tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)

    def refuse():
        with pytest.raises(rs.LimitError) as caught:
            read(path)
        assert caught.value.place.file == str(path)

    assert calls(refuse) < 2_000_000


@pytest.mark.parametrize("name", GROWING)
def test_work_grows_in_proportion(name, tmp_path):
    def work(size):
        (tmp_path / name).write_text(GROWING[name](size), encoding="utf-8")
        return calls(lambda: read(tmp_path / name))

    work(2)  # imports the reader
    assert work(200) < 6 * work(40)


@pytest.mark.parametrize("kind", ["priorities", "vectors"])
def test_a_model_too_large_for_jani_is_refused_unwritten(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "FILE_BYTES", 50_000)
    path = tmp_path / "model.sm"
    path.write_text(GROWING["renamed modules.sm"](100))
    model = rs.load(path) if kind == "vectors" else rs.PetriNet()
    for rank in range(_limits.WRITTEN_PRIORITIES + 1 if kind == "priorities" else 0):
        model.immediate(f"t{rank}", priority=rank + 1, inputs=model.place(f"p{rank}", 1))
    with pytest.raises(rs.LimitError, match="priorities" if kind == "priorities" else "MiB"):
        rs.save(model, tmp_path / "model.jani")
    assert not (tmp_path / "model.jani").exists()
