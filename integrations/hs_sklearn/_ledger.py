"""The fits of a search that runs in batches, reported as if it had been one."""

import math
import re
import time
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.exceptions import FitFailedWarning


class Ledger:
    """Collects what BaseSearchCV passes to ``_format_results``.

    BaseSearchCV warns of failures and rebuilds all results after each batch, and it drops a batch
    in which every fit failed. Here both happen once, at the end, and no batch is dropped.

    Attributes:
        fits: One dict per candidate and split, as scikit-learn makes them.
        results: The dict that becomes ``cv_results_``.
    """

    def __init__(self, error_score: Any) -> None:
        self._error_score = error_score
        self.candidates: list[dict[str, Any]] = []
        self.fits: list[dict[str, Any]] = []
        self.results: dict[str, Any] = {}
        self.n_splits = 0
        self._recorded = 0

    def record(self, fits: list[dict[str, Any]]) -> dict[str, Any]:
        """Take the new ones of all the fits that BaseSearchCV has kept."""
        self.fits += fits[self._recorded :]
        self._recorded = len(fits)
        return self.results

    def evaluate(
        self, evaluate: Callable[..., Any], batch: list[dict[str, Any]], **kw: Any
    ) -> None:
        """Cross-validate a batch."""
        start = time.perf_counter()
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", r"\s*\d+ fits failed", FitFailedWarning)
                evaluate(batch, **kw)
        except ValueError as error:
            match = re.match(r"\s*All the (\d+) fits failed", str(error))
            if match is None or self._error_score == "raise":
                raise
            count, details = int(match[1]), str(error).partition("-" * 80 + "\n")[2]
            details = re.sub(r"^\d+ fits failed with the following error:\n", "", details)
            seconds = (time.perf_counter() - start) / count
            self.fits += [{"fit_error": details, "fit_time": seconds, "score_time": 0.0}] * count
        self.candidates += batch
        self.n_splits = len(self.fits) // len(self.candidates)

    def metrics(self) -> list[str] | None:
        """Return the names of the metrics, or None for a single one or while no fit has worked."""
        scores = next((f["test_scores"] for f in self.fits if f["fit_error"] is None), None)
        return list(scores) if isinstance(scores, dict) else None

    def scores(self, count: int, metrics: list[str] | None) -> list[list[float]]:
        """Return the mean test scores of the last candidates; NaN where a fit failed."""
        scores = np.full((count * self.n_splits, len(metrics or [None])), math.nan)
        for row, fit in zip(scores, self.fits[-len(scores) :], strict=True):
            if fit["fit_error"] is None:
                given = fit["test_scores"]
                row[:] = given if metrics is None else [given[metric] for metric in metrics]
        # Summed in the order of `cv_results_`, so that its ties are ties here.
        by_split = scores.reshape(count, self.n_splits, -1).transpose(0, 2, 1)
        return np.ascontiguousarray(by_split).mean(axis=2).tolist()

    def close(self, format_results: Callable[..., dict[str, Any]]) -> None:
        """Report the failures, and fill in `results`."""
        errors = Counter(fit["fit_error"] for fit in self.fits if fit["fit_error"] is not None)
        if errors:
            self._report_failures(errors)
        metrics = self.metrics()
        score = self._error_score if metrics is None else dict.fromkeys(metrics, self._error_score)
        keys = ("fit_time", "score_time", "test_scores", "train_scores")
        fits = [{key: fit.get(key, score) for key in keys} for fit in self.fits]
        self.results.update(format_results(self.candidates, self.n_splits, fits))
        # A numeric error_score can be higher than the true scores, such as 0 for a negated loss.
        flags = [fit["fit_error"] is not None for fit in self.fits]
        failed = np.reshape(flags, (-1, self.n_splits)).max(axis=1)
        if failed.any() and not failed.all():
            for key in [key for key in self.results if key.startswith("rank_test_")]:
                ranks = np.where(failed, len(failed) + 1, self.results[key])
                self.results[key] = rankdata(ranks, method="min").astype(np.int32)

    def _report_failures(self, errors: Counter[str]) -> None:
        details = "".join(f"\n{'-' * 80}\n{n} fits failed with:\n{e}" for e, n in errors.items())
        advice = "To debug them, set error_score='raise'."
        if errors.total() == len(self.fits):
            raise ValueError(f"All the {len(self.fits)} fits failed. {advice}{details}")
        warnings.warn(
            f"{errors.total()} fits failed out of a total of {len(self.fits)}. Their scores are "
            f"set to {self._error_score}, and their candidates rank last. {advice}{details}",
            FitFailedWarning,
            stacklevel=2,
        )
