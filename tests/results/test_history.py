"""The history as a table, and as plots."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from hs_ask_tell import HS, AutoHSAPA, Categorical, Float, Int, TuningHS, minimize, plot
from tests.common import BOX, MIXED, bowl, cost, run


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def optimizer():
    optimizer = HS(MIXED, seed=0)
    optimizer.fail(optimizer.ask())
    for harmony in optimizer.ask_many(30):
        optimizer.tell(harmony, cost(harmony), [harmony.params["fins"] - 8])
    return optimizer


def test_the_table(optimizer):
    table = optimizer.to_dataframe()
    assert list(table) == ["id", *MIXED, "value", "feasible", "failed", "constraint_0"]
    assert table["failed"].tolist() == [True] + [False] * 30
    assert table[table["feasible"]]["value"].min() == optimizer.best.value
    assert table["fins"].dtype == np.int64


@pytest.mark.parametrize(
    "trip",
    [
        lambda table: table,
        lambda table: table.convert_dtypes(),
        lambda table: table.astype({"fins": float, "thickness": np.float32}),
        lambda table: pd.read_csv(io.StringIO(table.to_csv())),
    ],
)
def test_a_table_goes_back_in_through_add(optimizer, trip):
    again = AutoHSAPA(MIXED)
    for _, row in trip(optimizer.to_dataframe()).iterrows():
        again.add(row[list(MIXED)], row["value"], [row["constraint_0"]])
    for new, old in zip(again.history, optimizer.history, strict=True):
        assert new.params == pytest.approx(old.params)
        assert (type(new.params["fins"]), new.failed) == (int, old.failed)
    assert again.best.id is None
    assert again.best.value == pytest.approx(optimizer.best.value)


def test_a_variable_named_like_a_column():
    optimizer = HS({"value": Int(5, 5), "flag": Categorical([1, True])})
    optimizer.add({"value": np.float64(5), "flag": np.True_}, 2)
    row = optimizer.to_dataframe().iloc[0]
    assert (row["params_value"], row["value"]) == (5, 2)
    assert row["flag"] is True


def test_convergence_plot():
    runs = {name: minimize(bowl, BOX, variant=name, budget=80, seed=0) for name in ("auto", "hs")}
    given = plt.subplots()[1]
    assert plot.convergence(runs, given) is given
    ends = [(line.get_label(), *line.get_xydata()[-1]) for line in given.lines]
    assert ends == [(name, 80, result.fun) for name, result in runs.items()]
    assert given.get_yscale() == "log"


def test_variables_plot(optimizer):
    axes = plot.variables(optimizer)
    assert [ax.get_xlabel() for ax in axes] == list(MIXED)
    assert axes[1].get_xscale() == "log"
    assert [label.get_text() for label in axes[4].get_xticklabels()] == [
        "steel",
        "titanium",
        "None",
    ]
    assert sum(len(line.get_xdata()) for line in axes[0].lines) == 30 + 1
    assert plot.variables(optimizer, "fins", axes[3]) == [axes[3]]


def test_spread_plot():
    optimizer = TuningHS({"x": Float(-10, 10)}, epsilon=1e-3, decay_index=30, seed=0)
    run(optimizer)
    lines = {line.get_label(): line.get_ydata() for line in plot.spread(optimizer).lines}
    assert lines["epsilon = 0.001"] == [1e-3, 1e-3]
    assert np.nanmax(lines["bandwidth"]) == 10
    assert lines["bandwidth"][-1] == pytest.approx(1e-3, rel=0.3)


@pytest.mark.parametrize("draw", [plot.convergence, plot.variables, plot.spread])
def test_an_empty_run_cannot_be_plotted(draw):
    with pytest.raises(ValueError, match="no results yet"):
        draw(HS(BOX))
