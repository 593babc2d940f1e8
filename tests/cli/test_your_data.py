"""The cells of the notebook your_data that depend on the user's file, run on other files."""

from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest

import fracfields as ff
from fracfields.reproduce import Record, catalog


@pytest.fixture
def analyse(tmp_path, monkeypatch):
    def analyse(**parameters):
        cells = nbformat.read(catalog.root() / "notebooks" / "your_data.ipynb", 4).cells
        stop = next(i for i, cell in enumerate(cells) if "does not fit\n" in cell.source)
        namespace = {}
        for cell in [*cells[:stop], cells[-1]]:
            if cell.cell_type == "code":
                exec(cell.source, namespace)
                namespace.update(parameters)
        return namespace["estimate"]

    def draw_once(self, figure, name, caption):
        figure.set_layout_engine("none")
        figure.draw_without_rendering()
        plt.close(figure)

    monkeypatch.setattr(Record, "figure", draw_once)
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    with plt.rc_context():
        yield analyse


def test_a_column_with_an_awkward_name(analyse, capsys):
    name, noise = r"$\nonsense$ <b>", ff.fgn(80, 0.8, rng=0)
    lines = [f"Jahr;{name};other", *(f"{1900 + i};{x};{-x}" for i, x in enumerate(noise))]
    Path("river.csv").write_text("\n".join(lines).replace(".", ","), encoding="utf-16")
    estimate = analyse(file="river.csv", column=name, kind="noise")
    assert estimate.hurst == ff.estimate_hurst(noise, kind="noise").hurst
    assert f"{name}: 80 values" in capsys.readouterr().out


def test_the_first_of_a_batch_of_sheets(analyse):
    sheets = ff.make_sampler(ff.FBSheet((0.3, 0.7)), ff.Grid((32, 24))).sample(2, rng=0)
    np.save("sheets.npy", sheets)
    estimate = analyse(file="sheets.npy", kind="sheet")
    np.testing.assert_array_equal(estimate.hurst, ff.estimate_sheet(sheets[0]).hurst)
