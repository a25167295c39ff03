"""What `minimize` does between results: stop, report and save."""

import math
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from hs_ask_tell import _checks as checks
from hs_ask_tell._core.optimizer import Optimizer, engine_of
from hs_ask_tell._results.records import Record

#: Every result is saved until saving has taken this many seconds and this share of the run.
SAVING_SECONDS, SAVING_SHARE = 2.0, 0.1


class Watch:
    """The target, the time limit, the callback, the checkpoint and the progress bar of a run.

    Attributes:
        reason: Why the run should end, apart from the optimizer's own rules.
    """

    def __init__(
        self,
        optimizer: Optimizer,
        target: float | None,
        timeout: float | None,
        callback: Callable[[Optimizer, Record], object] | None,
        checkpoint: str | os.PathLike[str] | None,
        progress: bool,
    ) -> None:
        self._engine = engine = engine_of(optimizer)
        finite = engine.asks.tried is not None and optimizer.space.count() < math.inf
        if math.isinf(engine.clock.length) and not finite:  # noqa: SIM102
            if target is None and timeout is None and callback is None:
                raise ValueError(
                    "The run would never end: pass budget=, epsilon=, timeout= or target=."
                )
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, got {callback!r}.")
        self._optimizer, self._history = optimizer, engine.history
        self._target = None
        if target is not None:
            self._target = 0.0, engine.ranking.signs[0] * checks.finite("target", target)
        self._start = time.monotonic()
        self._deadline = None
        if timeout is not None:
            self._deadline = self._start + checks.positive("timeout", timeout)
        self.callback = callback
        self.reason: str | None = None
        self._checkpoint = checkpoint
        self._saving = 0.0
        self._tqdm = checks.require("tqdm", "progress=True", "all").tqdm if progress else None
        self._bar: Any = None

    def begin(self) -> None:
        """Start. A path that cannot be written fails now, before any evaluation is spent."""
        self.save()
        if self._tqdm is not None:
            length = self._engine.clock.length
            total = None if math.isinf(length) else int(length)
            self._bar = self._tqdm(total=total, initial=self._history.count, unit="eval")

    def end(self) -> None:
        """Close the bar and save."""
        if self._bar is not None:
            self._bar.close()
        self.save()

    def seconds_left(self) -> float | None:
        """Return the time until the limit, if there is one."""
        return None if self._deadline is None else max(self._deadline - time.monotonic(), 0)

    def stopped(self) -> bool:
        """Tell whether no further evaluation should start."""
        if self.reason is None:
            best = self._history.best_rank
            if self._target is not None and best is not None and best <= self._target:
                self.reason = "target"
            elif self._deadline is not None and time.monotonic() >= self._deadline:
                self.reason = "timeout"
        return self.reason is not None

    def report(self, record: Record) -> None:
        """Call the callback."""
        assert self.callback is not None
        try:
            answer = self.callback(self._optimizer, record)
        except StopIteration:
            answer = True
        # Not any true value: `lambda optimizer, record: log.write(...)` returns a count.
        if answer is True or answer is np.True_:
            self.reason = self.reason or "callback"

    def update(self) -> None:
        """Show and save the results so far."""
        if self._bar is not None:
            if self._history.improvements:
                self._bar.set_postfix_str(f"best={self._history.improvements[-1][1]:.6g}", False)
            self._bar.update(self._history.count - self._bar.n)
        if self._checkpoint is not None:
            allowed = SAVING_SECONDS + SAVING_SHARE * (time.monotonic() - self._start)
            if self._saving <= allowed:
                self.save()

    def save(self) -> None:
        """Write the checkpoint, if there is one."""
        if self._checkpoint is not None:
            start = time.monotonic()
            self._optimizer.save(self._checkpoint)
            self._saving += time.monotonic() - start
