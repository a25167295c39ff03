"""The loops of `minimize` and of the command: in this process, and through an executor."""

import contextlib
import signal
from collections import Counter, deque
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from hs_ask_tell._core.engine import Batches
from hs_ask_tell._core.optimizer import Optimizer, engine_of
from hs_ask_tell._results.records import Harmony, Record, values_of
from hs_ask_tell._running.evaluation import Caught, Job, Jobs, value_rows
from hs_ask_tell._running.interrupts import Interrupts
from hs_ask_tell._running.pool import Pool, dropped
from hs_ask_tell._running.watch import Watch

#: A job that is lost this often is to blame after all, and counts as a failure.
MOST_LOSSES = 3


class Run:
    """Asks, evaluates and tells until a rule ends it. Pending harmonies are evaluated first.

    Args:
        optimizer: New, or part of the way.
        jobs: What evaluates.
        watch: What happens between results.
        size: The most harmonies in a job.
        arrays: Whether `jobs` may also be called with an array of points, for one value each.
        lost: The exceptions of a job that was lost for no fault of its point. It is run again.
        probation: Until this run has a result, failures are held back. If this many come first, or
            the optimizer never had a result, the set-up is to blame rather than the points: they
            are abandoned, and the run ends as ``"failing"``.
        signals: Those that interrupt the run.

    Attributes:
        last_error: The text of the last `Caught`.
    """

    def __init__(
        self,
        optimizer: Optimizer,
        jobs: Jobs,
        watch: Watch,
        size: int = 1,
        *,
        arrays: bool = False,
        lost: tuple[type[Exception], ...] = (),
        probation: int = 0,
        signals: Iterable[int] = (signal.SIGINT,),
    ) -> None:
        self._optimizer, self._jobs, self._watch = optimizer, jobs, watch
        self._engine = engine_of(optimizer)
        self._size, self._lost, self._probation = size, lost, probation
        self._batches = self._engine.batches if arrays and watch.callback is None else None
        self._unfinished = deque(optimizer.pending)
        self._losses: Counter[int] = Counter()
        self._held: list[tuple[Harmony, tuple[Any, Any]]] = []
        self._interrupts = Interrupts(signals)
        self.last_error: str | None = None

    @property
    def signal(self) -> int | None:
        """The number of the signal that interrupted the run, if one did."""
        return self._interrupts.signal

    def finish(self, executor: Executor | None = None, workers: int | None = None) -> str:
        """Run to the end, and return why it ended. However it ends, the checkpoint is saved.

        Raises:
            KeyboardInterrupt: If this run is part of another's evaluation, which is now cut short.
        """
        if executor is None and workers is not None:
            raise ValueError(
                f"workers={workers!r} needs an executor, such as executor=ProcessPoolExecutor()."
            )
        pool = None if executor is None else Pool(executor, workers, self._interrupts)
        with self._interrupts as interrupts:
            self._watch.begin()
            try:
                if pool is None:
                    self._run_here()
                else:
                    self._run_through(pool)
                reason = self._conclude()
            except KeyboardInterrupt:
                reason = "interrupted"
            finally:
                self._watch.end()
        if interrupts.outer is not None and (reason == "interrupted" or interrupts.heard()):
            raise KeyboardInterrupt
        return reason

    def _conclude(self) -> str:
        reason = self._watch.reason
        if self._held and reason is None:
            if len(self._held) >= self._probation or self._engine.history.best is None:
                for harmony, _ in self._held:
                    self._optimizer.abandon(harmony)
                return "failing"
            self._probation = 0
            for harmony, result in self._held:
                self._tell([harmony], [result])
        if reason in (None, "timeout") and not self._engine.asks.pending:
            reason = self._optimizer.stop_reason or reason
        return reason or "callback"

    def _next_job(self) -> Job:
        if self._watch.stopped() or (self._held and len(self._held) >= self._probation):
            return []
        job = []
        for _ in range(self._size):
            if self._unfinished:
                job.append(self._unfinished.popleft())
            elif not self._optimizer.should_stop():
                job.append(self._optimizer.ask())
        return job

    def _receive(self, job: Job, fetch: Callable[..., Any], *args: Any) -> None:
        """Take in what `fetch` returns for a job."""
        try:
            results = self._results(job, fetch(*args))
        except Exception as error:
            if not (isinstance(error, self._lost) or dropped(error)):
                raise
            self._losses[job[0].id] += 1
            if self._losses[job[0].id] < MOST_LOSSES:
                self._unfinished.extend(job)
                return
            results = self._results(job, Caught(repr(error)))
        self._tell(job, results)

    def _results(self, job: Job, returned: Any) -> list[tuple[Any, Any]]:
        if isinstance(returned, Caught):
            self.last_error = returned.error
        return self._jobs.results(returned, job)

    def _tell(self, job: Job, results: list[tuple[Any, Any]]) -> None:
        pairs = [*zip(job, results, strict=True)]
        if self._probation:
            if all(self._record(*pair).failed for pair in pairs):
                self._held += pairs
                return
            pairs, self._held, self._probation = self._held + pairs, [], 0
        for harmony, (value, constraints) in pairs:
            self._optimizer.tell(harmony, value, constraints)
        if self._watch.callback is not None:
            for pair in pairs:
                self._watch.report(self._record(*pair))

    def _record(self, harmony: Harmony, result: tuple[Any, Any]) -> Record:
        entry = harmony.id, values_of(harmony), *self._engine.ranking.check(*result)
        return Record(entry, self._optimizer.space)

    def _run_here(self) -> None:
        jobs = self._jobs
        while True:
            if self._batches is not None and not self._unfinished:
                self._run_batches(self._batches)
            if not (job := self._next_job()):
                return
            self._receive(job, self._interrupts.allow, jobs, jobs.argument(job))
            self._watch.update()

    def _run_batches(self, batches: Batches) -> None:
        """Do what `_run_here` would, bit for bit, without an object for each point."""
        optimizer, clock = self._optimizer, self._engine.clock
        while batches.ready() and not (self._watch.stopped() or optimizer.should_stop()):
            rows = batches.improvise(int(min(self._size, clock.length - clock.used)))
            returned = self._interrupts.allow(self._jobs, rows.copy())
            if isinstance(returned, Caught):
                self.last_error, returned = returned.error, np.full(len(rows), np.nan)
            batches.take(rows, value_rows(returned, len(rows)))
            self._watch.update()

    def _run_through(self, pool: Pool) -> None:
        """Keep the workers busy. An error is raised once the running jobs are collected."""
        errors: list[Exception] = []

        def attempt(step: Callable[..., None], *args: Any) -> None:
            try:
                step(*args)
            except Exception as error:
                errors.append(error)

        try:
            while True:
                if not errors:
                    attempt(self._fill, pool)
                attempt(self._watch.update)  # Only now, so that no worker waits for the disk.
                if not pool.running:
                    break
                if ended := pool.wait(self._watch.seconds_left()):
                    attempt(self._receive, ended[0], ended[1].result)
                elif not self._watch.seconds_left():
                    self._watch.reason = self._watch.reason or "timeout"
                    break
        finally:
            self._salvage(pool)
        if errors:
            raise errors[0]

    def _fill(self, pool: Pool) -> None:
        while not self._interrupts.heard() and pool.has_room() and (job := self._next_job()):
            pool.start(self._jobs, job)
        if self._interrupts.heard():
            raise KeyboardInterrupt

    def _salvage(self, pool: Pool) -> None:
        """Take in the results that are ready. Ctrl-C kills subprocesses too, so no failures."""
        for job, future in pool.close():
            with contextlib.suppress(Exception, KeyboardInterrupt):
                if not isinstance(returned := future.result(), Caught):
                    results = self._results(job, returned)
                    if not all(record.failed for record in map(self._record, job, results)):
                        self._tell(job, results)
