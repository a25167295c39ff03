"""The samplers."""

import contextlib
import math
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from hs_ask_tell import _checks as checks
from hs_ask_tell._core.optimizer import Optimizer, RandomSearchWarning
from hs_ask_tell._running.registry import VariantLike, resolve
from hs_optuna._mirror import Mirror


class HarmonySampler(BaseSampler):
    """An Optuna sampler that runs any variant of Harmony Search. It needs no search space.

    Everything it knows comes from the study's trials, so studies can be resumed and shared
    between workers. Failed and pruned trials rank below every completed one.

    Args:
        variant: A name such as ``"hsapa"``, or a class. The default is `AutoHSAPA`.
        seed: Makes a study with one worker repeatable. Workers may share it.
        budget: The number of trials that you plan for the whole study. A variant with a schedule
            needs it or `epsilon`. On its own it never stops the study.
        epsilon: Stop ``study.optimize`` at this bandwidth threshold, or at the budget if that
            comes first; see `Optimizer`.
        decay_index: How slowly that bandwidth decays.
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
        **options: Any,
    ) -> None:
        if "direction" in options:
            raise TypeError("The study has the direction: use create_study(direction=...).")
        options = {"allow_repeats": False, "max_history": 0} | options
        options |= {"budget": budget, "epsilon": epsilon, "decay_index": decay_index}
        self._variant: Callable[..., Optimizer] = partial(resolve(variant), **options)
        # Bad options are reported now, and not as a failed first trial.
        with warnings.catch_warnings(action="ignore", category=RandomSearchWarning):
            self._variant(space=[(0, 1)])
        self._seed = None if seed is None else checks.seed(seed)
        self._budget, self._stops = budget, epsilon is not None
        self._lock = threading.RLock()
        self._study: tuple[object, ...] = ()
        self._mirror = Mirror(self._variant, 0)
        #: The running trials for which the study was already read.
        self._started: set[tuple[object, ...]] = set()

    def should_stop(self, study: Study) -> bool:
        """Tell whether epsilon or the budget is reached, for loops of ``ask`` and ``tell``."""
        with self._lock:
            started = sum(trial.state != TrialState.WAITING for trial in self._update(study))
            return started >= self._length()

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Return nothing: Optuna's relative space cannot hold conditional parameters.

        A whole harmony is still improvised at once, when its first parameter is asked for.
        """
        _direction(study)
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
        with self._lock:
            if (key := _key(study, trial)) not in self._started:
                self._update(study)
                self._started.add(key)
            fixed = {**trial.system_attrs.get("fixed_params", {}), **trial.params}
            fixed.pop(param_name, None)
            return self._mirror.sample(max(trial.number, 0), fixed, param_name, param_distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Stop ``study.optimize`` if epsilon was given and the run is at its end."""
        with self._lock:
            if self._stops and _key(study, trial) not in self._started:
                self._update(study)
            self._started.discard(_key(study, trial))
            if self._stops and trial.number + 1 >= self._length():
                with contextlib.suppress(
                    RuntimeError
                ):  # Outside optimize there is nothing to stop.
                    study.stop()

    def reseed_rng(self) -> None:
        """Do nothing: each trial draws from a stream of its own, keyed by its number."""

    def _length(self) -> float:
        return min(self._mirror.length(), self._budget or math.inf)

    def _update(self, study: Study) -> list[FrozenTrial]:
        identity = study.study_name, _direction(study)
        # Through the class, because HyperbandPruner overrides it to show a single bracket.
        trials = Study.get_trials(study, deepcopy=False)
        if identity != self._study or not self._mirror.continues(trials):
            variant = partial(self._variant, direction=identity[1])
            self._study, self._mirror = identity, Mirror(variant, checks.seed(self._seed))
            self._started.clear()
        self._mirror.update(list(trials))
        return trials

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())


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
        **options: Any,
    ) -> None:
        rules: dict[str, Any] = {"budget": budget, "epsilon": epsilon, "decay_index": decay_index}
        super().__init__("hsapa" if paper else "auto", seed=seed, **rules, **options)


def _key(study: Study, trial: FrozenTrial) -> tuple[object, ...]:
    return study.study_name, trial.number, trial.datetime_start


def _direction(study: Study) -> str:
    if len(study.directions) > 1:
        raise ValueError(
            f"Harmony Search handles one objective, but the study has {len(study.directions)}. "
            "For multi-objective optimization, use a sampler such as NSGAIISampler."
        )
    return study.direction.name.lower()
