"""Results as tables, and tables as results."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hs_ask_tell import _checks as checks
from hs_ask_tell._points.space import Array, Space
from hs_ask_tell._points.variables import Categorical
from hs_ask_tell._results.ranking import Ranking, Value
from hs_ask_tell._results.records import Record

if TYPE_CHECKING:
    import pandas


def _value_columns(ranking: Ranking) -> list[str]:
    return [f"value_{i}" for i in range(len(ranking.signs))] if ranking.several else ["value"]


def to_dataframe(records: list[Record], space: Space, ranking: Ranking) -> "pandas.DataFrame":
    """Return records as a table."""
    pd = checks.require("pandas", "to_dataframe", "all")
    outcome: dict[str, Any] = {
        name: np.array([record.values[i] for record in records])
        for i, name in enumerate(_value_columns(ranking))
    }
    outcome["feasible"] = np.array([record.feasible for record in records], dtype=bool)
    outcome["failed"] = np.array([record.failed for record in records], dtype=bool)
    for i in range(ranking.constraint_count or 0):
        outcome[f"constraint_{i}"] = [np.nan if r.failed else r.constraints[i] for r in records]
    columns = {"id": pd.array([record.id for record in records], dtype="Int64")}
    params = [record.params for record in records]
    for name, variable in zip(space.names, space.variables, strict=True):
        label = name
        while label in columns or label in outcome:
            label = f"params_{label}"
        dtype = object if isinstance(variable, Categorical) else None
        columns[label] = pd.Series([row[name] for row in params], dtype=dtype)
    return pd.DataFrame(columns | outcome)


def read_table(
    table: Any, space: Space, ranking: Ranking
) -> list[tuple[Array, Value, tuple[float, ...]]]:
    """Return the point, the value and the constraints of every row, all checked, or raise."""
    limits = [name for name in table.columns if name.startswith("constraint_")]
    return [
        (
            space.encode([row[name] for name in space.names]),
            *ranking.check([row[n] for n in _value_columns(ranking)], [row[n] for n in limits]),
        )
        for row in table.to_dict("records")
    ]
