"""Keeping an optimizer in step with a study, whose parameters become known as it runs."""

import zlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from hs_ask_tell._core.improvisation import stream
from hs_ask_tell._core.optimizer import Optimizer
from hs_ask_tell._points.space import Space
from hs_optuna._ranges import Numeric, Range, outside, to_value, to_variable
from hs_optuna._replica import Replica

#: How many of the latest trials the search of a single parameter learns from.
SOLO_TRIALS = 100


class Mirror:
    """Takes in each trial once, and rebuilds its replica from them when the layout changes.

    Args:
        variant: Makes an optimizer from a space and a seed.
        seed: What those seeds derive from.
    """

    def __init__(self, variant: Callable[..., Optimizer], seed: int) -> None:
        self._variant, self._seed = variant, seed
        self._trials: list[FrozenTrial] = []
        self._finished: list[FrozenTrial] = []
        self._open: list[int] = []
        self._ranges: dict[str, Range] = {}
        #: By number, all parameters of the running trials that were planned here.
        self._plans: dict[int, dict[str, Any]] = {}
        self._replica: Replica | None = None

    def continues(self, trials: list[FrozenTrial]) -> bool:
        """Tell whether these are the trials seen last time, and perhaps more."""
        if len(trials) < len(self._trials):
            return False
        for old in self._trials[-1:] + self._finished[-1:]:
            if old.datetime_start not in (None, trials[old.number].datetime_start):
                return False
        return all(old.params == trials[old.number].params for old in self._finished[-1:])

    def update(self, trials: list[FrozenTrial]) -> None:
        """Take in what is new in a study's trials, which are listed by number."""
        numbers = [*self._open, *range(len(self._trials), len(trials))]
        self._trials, self._open = trials, []
        for number in numbers:
            trial = trials[number]
            finished = trial.state.is_finished()
            for name, distribution in trial.distributions.items():
                self._cover(name, distribution, finished=finished)
            if not finished:
                self._open.append(number)
                if self._replica is not None and number not in self._plans:
                    self._replica.reserve(number, trial.params)
                continue
            self._plans.pop(number, None)
            self._finished.append(trial)
            if self._replica is not None and self._replica.fits(trial):
                self._replica.take(trial)
            else:
                self._replica = None

    def length(self) -> float:
        """Return the number of trials after which a stopping rule is met."""
        return self._current().engine.clock.length if self._ranges else np.inf

    def sample(
        self, number: int, fixed: Mapping[str, Any], name: str, distribution: BaseDistribution
    ) -> Any:
        """Return one parameter of a trial that already has those in `fixed`."""
        self._cover(name, distribution, finished=False)
        plan = self._plans.get(number, {})
        stale = name not in plan or any(
            plan.get(key, value) is not value and plan[key] != value for key, value in fixed.items()
        )
        if stale:
            self._plans.pop(number, None)
            plan = self._plans[number] = self._current().propose(number, fixed)
        if distribution == self._ranges[name].searched and not outside(distribution, plan[name]):
            return plan[name]
        value = to_value(distribution, plan[name])
        if not isinstance(distribution, Numeric) or outside(distribution, value):
            return self._solo(number, name, distribution)
        space = Space({name: to_variable(distribution)})
        return space.decode(space.snap(np.array([value])))[name]

    def _cover(self, name: str, distribution: BaseDistribution, *, finished: bool) -> None:
        if name not in self._ranges:
            to_variable(distribution)  # An unusable one is refused before it is remembered.
            self._ranges[name], self._replica = Range(distribution), None
        if (self._ranges[name].use if finished else self._ranges[name].widen)(distribution):
            self._replica = None

    def _current(self) -> Replica:
        if self._replica is None:
            distributions = {name: each.searched for name, each in self._ranges.items()}
            # The first trial meets one new parameter at a time, and each needs new random numbers.
            build = partial(self._build, len(distributions))
            self._replica = Replica(build, distributions, self._finished)
            for number in self._open:
                self._replica.reserve(number, self._plans.get(number, self._trials[number].params))
        return self._replica

    def _solo(self, number: int, name: str, distribution: BaseDistribution) -> Any:
        """Search one parameter alone, when the planned value is outside this trial's range."""
        inside = [
            trial
            for trial in self._finished[-SOLO_TRIALS:]
            if trial.state == TrialState.COMPLETE
            and not outside(distribution, to_value(distribution, trial.params.get(name)))
        ]
        build = partial(self._build, zlib.crc32(name.encode(errors="replace")))
        return Replica(build, {name: distribution}, inside).propose(number, {})[name]

    def _build(self, key: int, space: Space) -> Optimizer:
        return self._variant(space, seed=stream(self._seed, 6, key))
