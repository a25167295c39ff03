"""The loops of `minimize`: in this process, and through an executor."""

import contextlib
from collections import deque
from concurrent.futures import Executor, Future
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from hs_ask_tell._core.engine import Batches
from hs_ask_tell._core.optimizer import Optimizer, engine_of
from hs_ask_tell._results.records import Harmony, Record, values_of
from hs_ask_tell._running.evaluation import Caught, Evaluation, column
from hs_ask_tell._running.interrupts import Interrupts
from hs_ask_tell._running.watch import Watch


class Run:
    """Asks, evaluates and tells until a rule ends it. A *job* is up to `size` harmonies."""

    def __init__(
        self, optimizer: Optimizer, evaluation: Evaluation, watch: Watch, size: int
    ) -> None:
        self._optimizer, self._evaluation, self._watch = optimizer, evaluation, watch
        self._engine = engine_of(optimizer)
        self._size = size
        self._unfinished = deque(optimizer.pending)
        self._interrupts = Interrupts()
        self.last_error: str | None = None

    def finish(self, executor: Executor | None, workers: int) -> str:
        """Run to the end, and return why it ended. However it ends, the checkpoint is saved."""
        with self._interrupts:
            self._watch.begin()
            try:
                if executor is None:
                    self._run_here()
                else:
                    self._run_through(executor, workers)
            except KeyboardInterrupt:
                return "interrupted"
            finally:
                self._watch.end()
        reason = self._watch.reason
        if reason in (None, "timeout") and not self._engine.asks.pending:
            reason = self._optimizer.stop_reason or reason
        return reason or "callback"

    def _next_job(self) -> list[Harmony]:
        if self._watch.stopped():
            return []
        job = []
        for _ in range(self._size):
            if self._unfinished:
                job.append(self._unfinished.popleft())
            elif not self._optimizer.should_stop():
                job.append(self._optimizer.ask())
        return job

    def _tell(self, job: list[Harmony], returned: Any) -> None:
        optimizer, results = self._optimizer, self._evaluation.results(returned, len(job))
        if isinstance(returned, Caught):
            self.last_error = returned.error
        for harmony, (value, constraints) in zip(job, results, strict=True):
            optimizer.tell(harmony, value, constraints)
        if self._watch.callback is not None:
            for harmony, result in zip(job, results, strict=True):
                entry = harmony.id, values_of(harmony), *self._engine.ranking.check(*result)
                self._watch.report(Record(entry, optimizer.space))

    def _run_here(self) -> None:
        evaluation, watch = self._evaluation, self._watch
        whole = evaluation.vectorized and evaluation.constraints is None and watch.callback is None
        while True:
            if whole and self._engine.batches is not None and not self._unfinished:
                self._run_batches(self._engine.batches)
            if not (job := self._next_job()):
                return
            self._tell(job, self._interrupts.allow(evaluation, evaluation.argument(job)))
            watch.update()

    def _run_batches(self, batches: Batches) -> None:
        """Do what `_run_here` would, bit for bit, without an object for each point."""
        optimizer, clock = self._optimizer, self._engine.clock
        while batches.ready() and not (self._watch.stopped() or optimizer.should_stop()):
            rows = batches.improvise(int(min(self._size, clock.length - clock.used)))
            returned = self._interrupts.allow(self._evaluation, rows.copy())
            if isinstance(returned, Caught):
                self.last_error, returned = returned.error, np.full(len(rows), np.nan)
            batches.take(rows, column(returned, len(rows)))
            self._watch.update()

    def _run_through(self, executor: Executor, workers: int) -> None:
        running: dict[Future[Any], list[Harmony]] = {}
        done: SimpleQueue[Future[Any]] = SimpleQueue()
        error: Exception | None = None
        try:
            while True:
                while not error and len(running) < workers and (job := self._next_job()):
                    future = executor.submit(self._evaluation, self._evaluation.argument(job))
                    running[future] = job
                    future.add_done_callback(done.put)
                self._watch.update()  # Only now, so that no worker waits for the disk.
                if not running:
                    break
                try:
                    future = self._interrupts.allow(done.get, True, self._watch.seconds_left())
                except Empty:
                    self._watch.reason = self._watch.reason or "timeout"
                    break
                try:
                    self._tell(running.pop(future), future.result())
                except Exception as raised:
                    error = error or raised  # The running jobs' results are collected first.
        finally:
            self._abandon(running)
        if error is not None:
            raise error

    def _abandon(self, running: dict[Future[Any], list[Harmony]]) -> None:
        """Take in the results that are ready. Ctrl-C kills subprocesses too, so no failures."""
        for future, job in running.items():
            if not future.done():
                future.cancel()
                continue
            with contextlib.suppress(Exception, KeyboardInterrupt):
                if not isinstance(returned := future.result(), Caught):
                    self._tell(job, returned)
