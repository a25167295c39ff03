"""The jobs that are with an executor."""

import math
import os
import time
import traceback
from concurrent.futures import Executor, Future
from queue import Empty, SimpleQueue
from typing import Any

from hs_ask_tell import _checks as checks
from hs_ask_tell._running.evaluation import Job, Jobs
from hs_ask_tell._running.interrupts import Interrupts

#: The longest wait in seconds before the clock and the size of a cluster are looked at again.
GLANCE = 0.25


class Evaluate:
    """One start of a job. No two are alike, so that no cache, such as Dask's, answers for one."""

    def __init__(self, jobs: Jobs, argument: Any, interrupts: Interrupts) -> None:
        self._jobs, self._argument, self._interrupts = jobs, argument, interrupts
        self._unique = os.urandom(16)

    def __call__(self) -> Any:
        return self._interrupts.around(self._jobs, self._argument)

    def __repr__(self) -> str:
        return "evaluate"  # Its name on a cluster's dashboard.


class Pool:
    """Keeps as many jobs with an executor as it has workers, or as `workers` says.

    Attributes:
        running: The jobs that were started and not yet handed back.
    """

    def __init__(self, executor: Executor, workers: int | None, interrupts: Interrupts) -> None:
        if not hasattr(executor, "submit"):
            raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}.")
        self._executor, self._interrupts = executor, interrupts
        # The Executor interface does not tell its size. The standard library's and Dask's do.
        self._size = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        self._threads = getattr(getattr(executor, "_client", executor), "nthreads", None)
        if workers is not None:
            self._size, self._threads = checks.integer("workers", workers, minimum=1), None
        self._counted = -math.inf
        self.running: dict[Future[Any], Job] = {}
        self._done: SimpleQueue[Future[Any]] = SimpleQueue()
        self._late: set[Future[Any]] = set()

    def has_room(self) -> bool:
        """Tell whether a worker is free. A cluster without any gets one job to wait with."""
        if self._threads is not None and time.monotonic() >= self._counted + GLANCE:
            self._size = max(sum(self._threads().values()), 1)
            self._counted = time.monotonic()
        return len(self.running) < self._size

    def start(self, jobs: Jobs, job: Job) -> None:
        """Hand a job to the executor."""
        future = self._executor.submit(Evaluate(jobs, jobs.argument(job), self._interrupts))
        self.running[future] = job
        future.add_done_callback(self._arrive)

    def _arrive(self, future: Future[Any]) -> None:
        if self._interrupts.heard():  # Ctrl-C reaches the workers too, and may have cut it short.
            self._late.add(future)
        self._done.put(future)

    def wait(self, seconds: float) -> tuple[Job, Future[Any]] | None:
        """Hand back a job that has ended, or None after these seconds or `GLANCE`."""
        try:
            future = self._interrupts.allow(self._done.get, True, min(seconds, GLANCE))
        except Empty:
            return None
        return self.running.pop(future), future

    def close(self) -> list[tuple[Job, Future[Any]]]:
        """Cancel what can be, and hand back the jobs that ended before any interrupt."""
        ended = [(job, f) for f, job in self.running.items() if f.done() and f not in self._late]
        for future in self.running:
            if not future.done():
                future.cancel()
        self.running = {}
        return ended


def dropped(error: Exception) -> bool:
    """Tell whether Dask's executor dropped a result, so that its job has to be run again.

    If a worker leaves while its result is being fetched, the executor takes that result for the
    three parts of an error, and fails on it.
    """
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    mistaken = "unpack" in str(error) or "with_traceback" in str(error)
    return mistaken and frame.f_globals.get("__name__") == "distributed.cfexecutor"
