"""Tables and figures."""

import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib import pyplot

import imexbench as ib

NAME = "_<b>$x^$&"


@pytest.fixture
def results(sine, euler):
    yield ib.convergence(sine, ["bdf2", ib.Solver(euler, name=NAME)], steps=[20, 40])
    pyplot.close("all")


def test_a_notebook_gets_a_table_and_a_figure_in_which_text_stays_text(results):
    page = ElementTree.fromstring(results._repr_html_().replace("<br>", "<br/>"))
    assert NAME in [cell.text for cell in page.iter("td")]
    assert page.find("{http://www.w3.org/2000/svg}svg") is not None


def test_the_plot_holds_the_errors(results):
    figure, ax = pyplot.subplots()
    assert results.plot(ax) is ax
    figure.canvas.draw()
    lines = [list(line.get_ydata()) for line in ax.lines]
    assert [run["error"] for run in results.runs[2:]] in lines
    assert len(ax.get_legend().get_texts()) == 3 and ax.get_yscale() == "log"


def test_a_data_frame_has_a_row_for_each_run(results):
    frame = results.to_pandas()
    assert list(frame["error"]) == [run["error"] for run in results.runs]
    assert list(frame[frame["method"] == NAME]["implicit_solves"]) == [20, 40]
    assert list(ib.stability("paper").to_pandas()["name"]) == ib.methods("paper")


def test_every_kind_of_figure_is_drawn_and_saved():
    several = ib.stability(["peer2", "radau5"])
    solutions = [ib.solve(ib.Problem(name, grid=16), "ark4", rtol=1e-4) for name in ("schnakenberg", "brusselator")]
    figures = [*several.figures.values(), *(solution.figure for solution in solutions)]
    for figure in [*figures, *ib.work_precision("kaps", rtol=[1e-3, 1e-4]).figures.values()]:
        assert figure.plot(panel=0).has_data()
        figure.plot()
        pyplot.gcf().canvas.draw()
        pyplot.close("all")
    figures[0].save("regions.png")
    assert Path("regions.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ib.InputError, match="2 panels"):
        several.plot(pyplot.gca())


def test_a_file_that_was_read_earlier_can_be_saved_again():
    ib.Method("bdf2").save("method.json")
    ib.Method("method.json")
    ib.Method("bdf3").save("method.json")
    assert ib.Method("method.json").order == 3


def test_a_missing_package_is_named(results, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ib.MissingPackageError, match="pip install pandas"):
        results.to_pandas()
