"""HarmonySearchCV."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import NDArray
from sklearn.exceptions import NotFittedError
from sklearn.model_selection._search import BaseSearchCV
from sklearn.utils import check_random_state

from hs_ask_tell import _checks as checks
from hs_ask_tell._core.optimizer import engine_of
from hs_ask_tell._running.registry import VariantLike, resolve
from hs_sklearn._candidates import Candidates
from hs_sklearn._ledger import Ledger

#: With ``batch_size="auto"``. A batch ends with its slowest fit, and the other workers wait.
FITS_PER_WORKER = 6


class HarmonySearchCV(BaseSearchCV):  # type: ignore[misc]
    """Hyperparameter search by Harmony Search; a drop-in for ``RandomizedSearchCV``.

    Args:
        estimator: The estimator or pipeline to tune.
        param_distributions: A dict, or a list of dicts, from parameter names to lists of choices,
            SciPy or Optuna distributions, or `Float`, `Int` and `Categorical`.
        n_iter: The number of candidates. It may be None if `epsilon` is given.
        variant: A name such as ``"hsapa"``, or a class. The default is `AutoHSAPA`.
        variant_params: A dict of the variant's options, such as ``{"hms": 30}``.
        epsilon: Stop at this bandwidth threshold; see `Optimizer`.
        decay_index: How slowly that bandwidth decays.
        search_metric: Which of several metrics to follow; by default the one that `refit` names.
            With a list of them it looks for their front, which is `front_indices_`.
        batch_size: How many candidates are cross-validated side by side. By default 4, and a
            tenth of those done once that is more. ``"auto"`` makes it large enough to keep all
            the workers busy, so that the search depends on their number.
        progress: Show a progress bar with the best score so far, or the size of the front.
        random_state: Gives the same search for any `n_jobs`, unless `batch_size` is ``"auto"``.
        scoring: As in ``RandomizedSearchCV``, like all the remaining arguments.

    Attributes:
        stop_reason_: ``"budget"`` (`n_iter` is reached), ``"epsilon"`` or ``"exhausted"``.
        cv_results_: As in ``RandomizedSearchCV``, like all its other attributes.

    Example:
        >>> from scipy.stats import loguniform
        >>> from sklearn.datasets import load_iris
        >>> from sklearn.svm import SVC
        >>> search = HarmonySearchCV(SVC(), {"C": loguniform(1e-2, 1e2)}, n_iter=15, random_state=0)
        >>> bool(search.fit(*load_iris(return_X_y=True)).best_score_ > 0.95)
        True
    """

    pre_dispatch: int | str

    def __init__(
        self,
        estimator: Any,
        param_distributions: Mapping[str, Any] | list[dict[str, Any]],
        *,
        n_iter: int | None = 10,
        variant: VariantLike = "auto",
        variant_params: dict[str, Any] | None = None,
        epsilon: float | None = None,
        decay_index: float | None = None,
        search_metric: str | Sequence[str] | None = None,
        batch_size: int | Literal["auto"] | None = None,
        progress: bool = False,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[..., int] = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: int | np.random.RandomState | None = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
    ) -> None:
        super().__init__(
            estimator=estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.param_distributions = param_distributions
        self.n_iter = n_iter
        self.variant = variant
        self.variant_params = variant_params
        self.epsilon = epsilon
        self.decay_index = decay_index
        self.search_metric = search_metric
        self.batch_size = batch_size
        self.progress = progress
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Run the search, with the arguments of ``RandomizedSearchCV.fit``."""
        # Batches already bound what is queued. Bounded again, joblib takes each for the end of
        # its work and sends the fits out singly, which costs more than a quick fit does.
        given = self.pre_dispatch
        self.pre_dispatch = "all" if given == "2*n_jobs" else given
        try:
            return super().fit(X, y, **params)
        finally:
            self.pre_dispatch = given

    def _run_search(
        self, evaluate_candidates: Callable[..., Any], *, callback_ctx: Any = None
    ) -> None:
        candidates = self._candidates()
        if isinstance(self.scoring, list | tuple | set | dict):
            self._metrics(list(self.scoring))
        elif not callable(self.scoring):
            self._metrics(None)
        # Other kinds of cv give the same folds each time, or were made into a list by fit.
        cv = _SameFolds(self.cv) if hasattr(self.cv, "split") else None
        engine = engine_of(candidates.optimizer)
        total = int(min(engine.clock.length, candidates.optimizer.space.count()))
        # Each fit is sent to its worker with the tree of all tasks so far, if there is a tree.
        parent = callback_ctx if self._has_callbacks() else None
        self._ledger = ledger = Ledger(self.error_score)
        try:
            with self._bar(total) as bar, self._task(parent, "search", None) as search:
                while batch := candidates.ask(self._batch_size(engine.clock.filling, total)):
                    fits = len(batch) * getattr(self, "n_splits_", 0)
                    with self._task(search.get("callback_ctx"), "batch", fits) as task:
                        ledger.evaluate(evaluate_candidates, batch, cv=cv, **task)
                    if any(fit["fit_error"] is None for fit in reversed(ledger.fits)):
                        candidates.tell(ledger.scores(len(batch), self._metrics(ledger.metrics())))
                    else:
                        candidates.tell([math.nan] * len(batch))
                    if bar is not None:
                        if engine.ranking.several:
                            bar.set_postfix_str(f"front={len(candidates.front())}", refresh=False)
                        elif steps := engine.history.improvements:
                            bar.set_postfix_str(f"best={steps[-1][1]:.6g}", refresh=False)
                        bar.update(len(batch))
            ledger.close(super()._format_results)
        finally:
            del self._ledger
        self.stop_reason_ = candidates.stop_reason
        self._front = candidates.front()

    @property
    def front_indices_(self) -> NDArray[np.intp]:
        """The rows of `cv_results_` whose mean test scores no other row dominates, ascending.

        Only the metrics that the search follows count. With one, these are its best rows.
        """
        if not hasattr(self, "_front"):
            raise NotFittedError(f"This {type(self).__name__} has no front yet: call fit.")
        return np.array(self._front, dtype=np.intp)

    def _has_callbacks(self) -> bool:
        return any(hasattr(part, "_skl_callbacks") for part in (self, *self.get_params().values()))

    def __getstate__(self) -> dict[str, Any]:
        # During a search, each fit is sent to its worker with this object, for the callbacks alone.
        # SciPy's distributions take about as long to send as a quick fit takes.
        state = dict(super().__getstate__())
        if state.pop("_ledger", None) is not None and not hasattr(self, "_skl_callbacks"):
            del state["param_distributions"]
        return state

    def _format_results(self, candidate_params: Any, n_splits: int, out: Any, *more: Any) -> Any:
        return self._ledger.record(out)

    def _candidates(self) -> Candidates:
        if self.n_iter is None and self.epsilon is None:
            raise ValueError("n_iter=None needs epsilon, or the search would never end.")
        if self.n_iter is not None and not (isinstance(self.n_iter, Integral) and self.n_iter > 0):
            raise ValueError(f"n_iter must be an int of at least 1, or None; got {self.n_iter!r}.")
        taken = {"budget", "epsilon", "decay_index", "direction", "seed", "allow_repeats"}
        if clash := sorted(taken & set(self.variant_params or {})):
            raise ValueError(f"variant_params cannot hold {clash}: the search sets them itself.")
        rng = check_random_state(self.random_state)
        build = partial(
            resolve(self.variant),
            budget=self.n_iter,
            epsilon=self.epsilon,
            decay_index=self.decay_index,
            direction=["maximize"] * len(self._followed() or [None]),
            seed=rng,
            allow_repeats=False,
            **self.variant_params or {},
        )
        candidates = Candidates(self.param_distributions, build, rng)
        candidates.check_names(self.estimator)
        return candidates

    def _batch_size(self, filling: int, total: int) -> int:
        """Return the next batch's size. The first is of random points, which need no results."""
        done = len(self._ledger.candidates)
        size = max(4, done // 10) if done else max(filling, 1)
        if self.batch_size is None:
            return size
        if not isinstance(self.batch_size, str):
            return checks.integer("batch_size", self.batch_size, minimum=1)
        if self.batch_size != "auto":
            raise ValueError(f"batch_size must be an int, 'auto' or None, got {self.batch_size!r}.")
        if (workers := effective_n_jobs(self.n_jobs)) == 1:
            return size
        # Before the first batch, scikit-learn 1.6 does not tell the number of folds.
        guess = self.cv if isinstance(self.cv, Integral) else getattr(self.cv, "n_splits", 5)
        size = max(size, math.ceil(FITS_PER_WORKER * workers / (self._ledger.n_splits or guess)))
        return size if total - done >= 1.5 * size else max(total - done, size)  # No small last one.

    def _followed(self) -> list[str]:
        """Return the metrics that `search_metric` names."""
        given = self.search_metric
        if given is None or isinstance(given, str):
            return [given] if given else []
        names = list(given) if isinstance(given, list | tuple | np.ndarray) else []
        if not names or not all(isinstance(n, str) for n in names) or len(set(names)) < len(names):
            raise ValueError(
                f"search_metric must be a metric's name or a list of different ones, got {given!r}."
            )
        return names

    def _metrics(self, names: list[str] | None) -> list[str] | None:
        """Return which of these metrics the search follows; None for a single unnamed one."""
        followed = self._followed()
        if names is None:
            if len(followed) > 1:
                raise ValueError(
                    f"search_metric={self.search_metric!r} needs a scoring with these metrics, "
                    f"but scoring={self.scoring!r} gives a single one."
                )
            return None
        argument = "search_metric" if followed else "refit"
        followed = followed or ([self.refit] if isinstance(self.refit, str) else [])
        if not followed and len(names) > 1:
            raise ValueError(
                f"The search must follow one or more of the metrics {names}, but "
                f"refit={self.refit!r} names none. Name it with search_metric=."
            )
        for name in followed:
            if name not in names:
                hint = checks.suggestion(name, names)
                raise ValueError(f"{argument}={name!r} is no metric. {hint}")
        return followed or names

    def _bar(self, total: int) -> contextlib.AbstractContextManager[Any]:
        if not self.progress:
            return contextlib.nullcontext()
        return checks.require("tqdm.auto", "progress=True", "sklearn").tqdm(
            total=total, unit="candidate"
        )

    @contextlib.contextmanager
    def _task(self, parent: Any, name: str, fits: int | None) -> Iterator[dict[str, Any]]:
        """Announce a task to the callbacks of scikit-learn 1.9, and yield its keyword argument."""
        if parent is None:
            yield {}
            return
        task = parent.subcontext(
            task_name=name, max_subtasks=fits, sequential_subtasks=fits is None
        )
        task.call_on_fit_task_begin(estimator=self)
        yield {"callback_ctx": task}
        task.call_on_fit_task_end(estimator=self)


class _SameFolds:
    """A splitter that splits once. BaseSearchCV would shuffle anew for each batch."""

    def __init__(self, cv: Any) -> None:
        self._cv = cv
        self._folds: list[Any] | None = None

    def split(self, *data: Any, **params: Any) -> list[Any]:
        if self._folds is None:
            self._folds = list(self._cv.split(*data, **params))
        return self._folds
