"""An optimizer that speaks in an estimator's parameters."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sklearn.base import clone

from hs_ask_tell import Categorical, Harmony, Optimizer
from hs_ask_tell._points.conditions import Condition
from hs_ask_tell._points.space import Space
from hs_ask_tell._points.variables import Variable, to_param
from hs_sklearn._dimensions import Dimension, identity, to_dimension

BRANCH = "branch"
#: After this many duplicates in a row, a space counts as used up.
DUPLICATES = 10_000


class Candidates:
    """Hands out candidates, none twice, and takes their scores.

    A list of dicts becomes one conditional space: a choice of the dict, and each dict's variables.
    """

    def __init__(
        self, distributions: Any, build: Callable[[Space], Optimizer], rng: np.random.RandomState
    ) -> None:
        dicts = [distributions] if isinstance(distributions, Mapping) else list(distributions)
        if not dicts or not all(isinstance(each, Mapping) for each in dicts):
            raise TypeError(
                f"param_distributions must be a dict or a list of dicts, got {distributions!r}."
            )
        self._branches: list[dict[str, Dimension]] = [
            {name: to_dimension(name, each[name], rng) for name in sorted(each)} for each in dicts
        ]
        variables: dict[str, Variable] = {}
        conditions = []
        if len(dicts) > 1 or not dicts[0]:
            variables[BRANCH] = Categorical(range(len(dicts)))
        for i, branch in enumerate(self._branches):
            for name, dimension in branch.items():
                for key, variable in zip(
                    _keys(i, name, dimension), dimension.variables, strict=True
                ):
                    conditions += [Condition(len(variables), 0, (i,))] if len(dicts) > 1 else []
                    variables[key] = variable
        self._space = Space(variables, conditions=conditions)
        self.optimizer = build(self._space)
        self._untried: list[int] = []
        if conditions:  # Each dict gets a candidate before any gets a second.
            self._rng = np.random.default_rng(rng.randint(2**31 - 1))
            self._untried = rng.permutation(len(dicts)).tolist()[::-1]
        #: Each candidate's row by its identity, and each row's harmony id and scores.
        self._rows: dict[Any, int] = {}
        self._ids: list[int] = []
        self._scores: list[Any] = []
        #: Harmonies that turned out to be the candidate of a row, which is still being scored.
        self._twins: list[tuple[Harmony, int]] = []
        self._duplicates = 0

    def check_names(self, estimator: Any) -> None:
        """Raise now if the estimator lacks a parameter, whichever dict names it."""
        for branch in self._branches:
            first = {name: d.convert(*map(_first, d.variables)) for name, d in branch.items()}
            clone(estimator).set_params(**clone(first, safe=False))

    @property
    def stop_reason(self) -> str | None:
        """Why no more candidates come, if so."""
        return "exhausted" if self._duplicates >= DUPLICATES else self.optimizer.stop_reason

    def ask(self, count: int) -> list[dict[str, Any]]:
        """Return the next candidates, fewer at the end of the search."""
        batch: list[dict[str, Any]] = []
        while len(batch) < count and self.stop_reason is None:
            if self._untried:
                point = self._space.sample(self._rng, 1)[0]
                point[0] = self._untried.pop()
                self.optimizer.enqueue(self._space.decode(point))
            harmony = self.optimizer.ask()
            candidate = self._candidate(harmony.params)
            row = self._rows.setdefault(identity(candidate), len(self._ids))
            if row == len(self._ids):
                self._ids.append(harmony.id)
                self._duplicates = 0
                batch.append(candidate)
                continue
            # Dicts may overlap, and then different harmonies are one candidate.
            self._duplicates += 1
            if row < len(self._scores):
                self._copy(harmony, row)
            else:
                self._twins.append((harmony, row))
        return batch

    def tell(self, scores: list[Any]) -> None:
        """Take the scores of the last `ask`, one or a list for each; NaN for a failure."""
        for number, score in zip(self._ids[len(self._scores) :], scores, strict=True):
            self.optimizer.tell(number, score)
        self._scores += scores
        while self._twins:
            self._copy(*self._twins.pop())

    def front(self) -> list[int]:
        """Return the rows of the candidates that no other one dominates."""
        ids = {record.id for record in self.optimizer.front}
        return [row for row, number in enumerate(self._ids) if number in ids]

    def _candidate(self, params: dict[str, Any]) -> dict[str, Any]:
        i = params.get(BRANCH, 0)
        return {
            name: dimension.convert(*(params[key] for key in _keys(i, name, dimension)))
            for name, dimension in self._branches[i].items()
        }

    def _copy(self, harmony: Harmony, row: int) -> None:
        """Answer an ask with a result from earlier work, which uses no budget."""
        self.optimizer.abandon(harmony)
        anywhere = self._space.decode(self._space.first)  # For the variables of the other dicts.
        self.optimizer.add(anywhere | harmony.params, self._scores[row])


def _keys(branch: int, name: str, dimension: Dimension) -> list[str]:
    """Return the names of a parameter's variables in the space."""
    count = len(dimension.variables)
    return [f"{branch}:{name}" + f"[{i}]" * (count != 1) for i in range(count)]


def _first(variable: Variable) -> Any:
    return to_param(variable, 0 if isinstance(variable, Categorical) else variable.low)
