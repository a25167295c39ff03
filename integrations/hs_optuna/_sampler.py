"""The samplers."""

import contextlib
import math
import threading
import warnings
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from hs_ask_tell import _checks as checks
from hs_ask_tell import _legacy as legacy
from hs_ask_tell._core.optimizer import RandomSearchWarning
from hs_ask_tell._running.registry import VariantLike, resolve
from hs_optuna._constraints import ConstraintsFunc, store
from hs_optuna._mirror import Mirror


class _Live:
    """All that a sampler has beyond its arguments. The study can give it all again."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.study: tuple[object, ...] = ()
        self.mirror: Mirror | None = None
        #: The running trials for which the study was already read.
        self.started: set[tuple[object, ...]] = set()
        #: By study, the numbers of the running trials that began in this process.
        self.ours: dict[str, set[int]] = defaultdict(set)


class HarmonySampler(BaseSampler):
    """An Optuna sampler that runs any variant of Harmony Search. It needs no search space.

    Everything it knows comes from the study's trials, so studies can be resumed and shared
    between workers, and a pickle holds only its arguments. A study may have several objectives.

    Args:
        variant: A name such as ``"hsapa"``, or a class. The default is `AutoHSAPA`.
        seed: Makes a study with one worker repeatable. Workers may share it.
        budget: The number of trials that you plan for the whole study. A variant with a schedule
            needs it or `epsilon`. On its own it never stops the study.
        epsilon: Stop ``study.optimize`` at this bandwidth threshold, or at the budget if that
            comes first; see `Optimizer`.
        decay_index: How slowly that bandwidth decays.
        constraints_func: As in ``TPESampler``: takes a finished trial and returns numbers that are
            all at most 0 if it is feasible.
        options: Go to the variant, such as ``hms=30``. `allow_repeats` is False by default.

    Example:
        >>> import optuna
        >>> study = optuna.create_study(sampler=HarmonySampler("ihs", budget=50, seed=0))
        >>> study.optimize(lambda trial: trial.suggest_float("x", -1, 3) ** 2, n_trials=50)
    """

    def __init__(
        self,
        variant: VariantLike = "auto",
        *,
        seed: int | None = None,
        budget: int | None = None,
        epsilon: float | None = None,
        decay_index: float | None = None,
        constraints_func: ConstraintsFunc | None = None,
        **options: Any,
    ) -> None:
        if "direction" in options:
            raise TypeError("The study has the direction: use create_study(direction=...).")
        if constraints_func is not None and not callable(constraints_func):
            raise TypeError(
                f"constraints_func must be a function of a trial, got {constraints_func!r}."
            )
        options = {"allow_repeats": False, "max_history": 0} | options
        options |= {"budget": budget, "epsilon": epsilon, "decay_index": decay_index}
        cls = resolve(variant)
        # Bad options are reported now, and not as a failed first trial.
        with warnings.catch_warnings(action="ignore", category=RandomSearchWarning):
            cls(space=[(0, 1)], **options)
        self._arguments: dict[str, Any] = {
            "variant": cls,
            "options": options,
            "seed": None if seed is None else checks.seed(seed),
            "constraints_func": constraints_func,
        }
        self._live = _Live()

    def should_stop(self, study: Study) -> bool:
        """Tell whether epsilon or the budget is reached, for loops of ``ask`` and ``tell``."""
        with self._live.lock:
            mirror = self._update(study)
            waiting = sum(each.state == TrialState.WAITING for each in mirror.feed.open.values())
            return mirror.feed.count - waiting >= self._length(mirror)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        """Note that this trial is no other process's."""
        with self._live.lock:
            self._live.ours[study.study_name].add(trial.number)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Return nothing: Optuna's relative space cannot hold conditional parameters.

        A whole harmony is still improvised at once, when its first parameter is asked for.
        """
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Return these parameters of the trial's harmony."""
        items = search_space.items()
        return {name: self.sample_independent(study, trial, name, d) for name, d in items}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Return one parameter of the trial's harmony."""
        with self._live.lock:
            mirror, ours = self._mirror(study, trial), self._live.ours[study.study_name]
            return mirror.sample(trial, param_name, param_distribution, ours)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Store the constraints. With epsilon, stop ``study.optimize`` at the end of the run."""
        live = self._live
        with live.lock:
            stops = self._arguments["options"]["epsilon"] is not None
            if stops and trial.number + 1 >= self._length(self._mirror(study, trial)):
                # Outside optimize there is nothing to stop.
                with contextlib.suppress(RuntimeError):
                    study.stop()
            live.started.discard(_key(study, trial))
            live.ours[study.study_name].discard(trial.number)
        if (function := self._arguments["constraints_func"]) is not None:
            store(function, study, trial, state)

    def reseed_rng(self) -> None:
        """Do nothing: each trial draws from a stream of its own, keyed by its number."""

    def _length(self, mirror: Mirror) -> float:
        return min(mirror.length(), self._arguments["options"]["budget"] or math.inf)

    def _mirror(self, study: Study, trial: FrozenTrial) -> Mirror:
        """Return the study's mirror, for which the study is read once in each trial."""
        live, key = self._live, _key(study, trial)
        if live.mirror is None or key not in live.started:
            live.mirror = self._update(study)
            live.started.add(key)
        return live.mirror

    def _update(self, study: Study) -> Mirror:
        live, arguments = self._live, self._arguments
        directions = [direction.name.lower() for direction in study.directions]
        # Through the class, because HyperbandPruner overrides it to show a single bracket.
        trials = Study.get_trials(study, deepcopy=False)
        identity, mirror = (study.study_name, directions), live.mirror
        # If an update is interrupted or refused, no half of it is kept.
        live.mirror = None
        if mirror is None or identity != live.study or not mirror.feed.continues(trials):
            direction = directions if len(directions) > 1 else directions[0]
            variant = partial(arguments["variant"], direction=direction, **arguments["options"])
            live.study, mirror = identity, Mirror(variant, checks.seed(arguments["seed"]))
            live.started.clear()
        mirror.update(trials)
        live.mirror = mirror
        return mirror

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_live"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(legacy.sampler_state(state), _live=_Live())


class HSAPASampler(HarmonySampler):
    """An Optuna sampler that runs `AutoHSAPA`; with ``paper=True``, the published `HSAPA`.

    Args:
        seed: See `HarmonySampler`, also for the other arguments.
        paper: Run the published HSAPA, which needs `budget` or `epsilon`, and thousands of trials.

    Example:
        >>> import optuna
        >>> study = optuna.create_study(sampler=HSAPASampler(seed=0))
        >>> study.optimize(lambda trial: trial.suggest_float("x", -1, 3) ** 2, n_trials=30)
        >>> study.best_value < 1e-3
        True
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        budget: int | None = None,
        epsilon: float | None = None,
        decay_index: float | None = None,
        paper: bool = False,
        constraints_func: ConstraintsFunc | None = None,
        **options: Any,
    ) -> None:
        rules: dict[str, Any] = {"budget": budget, "epsilon": epsilon, "decay_index": decay_index}
        name = "hsapa" if paper else "auto"
        super().__init__(name, seed=seed, constraints_func=constraints_func, **rules, **options)


def _key(study: Study, trial: FrozenTrial) -> tuple[object, ...]:
    return study.study_name, trial.number, trial.datetime_start
