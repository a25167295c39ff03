"""The history as a table."""

import io

import numpy as np
import pandas as pd
import pytest

from hs_ask_tell import HS, AutoHSAPA, Categorical, Int
from tests.common import MIXED, mixed_run


@pytest.fixture
def optimizer():
    return mixed_run()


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
