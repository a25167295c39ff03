"""The loop below `minimize`, as the command uses it."""

import math
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from hs_ask_tell import HS
from hs_ask_tell._running.evaluation import Caught
from hs_ask_tell._running.run import Run
from hs_ask_tell._running.watch import Watch
from tests.common import BOX


class ById:
    def __init__(self, fun):
        self.fun, self.started = fun, []

    def argument(self, job):
        self.started.append(job[0].id)
        return job[0].id

    def __call__(self, number):
        return self.fun(number)

    def results(self, returned, job):
        return [(math.nan if isinstance(returned, Caught) else returned, None)]


@pytest.fixture(params=[0, 3], ids=["here", "threads"])
def executor(request):
    with ThreadPoolExecutor(3) as executor:
        yield executor if request.param else None


def finish(optimizer, jobs, executor, **options):
    return Run(optimizer, jobs, Watch(optimizer), **options).finish(executor)


def test_a_lost_job_is_run_again_but_not_for_ever(executor):
    def fun(number):
        if number == 4 or (number == 2 and jobs.started.count(2) == 1):
            raise ConnectionError
        return 1.0

    optimizer, jobs = HS(BOX, hms=2, budget=6), ById(fun)
    assert finish(optimizer, jobs, executor, lost=(ConnectionError,)) == "budget"
    assert sorted(jobs.started) == [0, 1, 2, 2, 3, 4, 4, 4, 5]
    assert {r.id: r.failed for r in optimizer.history} == {i: i == 4 for i in range(6)}


@pytest.mark.parametrize("budget", [3, 20])
def test_first_jobs_that_all_fail_use_no_budget(budget, executor):
    optimizer, broken = HS(BOX, hms=2, budget=budget), ById(lambda number: Caught("not found"))
    assert finish(optimizer, broken, executor, probation=5) == "failing"
    assert (optimizer.history, optimizer.pending) == ([], [])
    assert len(broken.started) <= 7
    assert finish(optimizer, ById(float), executor, probation=5) == "budget"
    assert len(optimizer.history) == budget
    optimizer.budget += 2
    assert finish(optimizer, broken, executor, probation=5) == "budget"
    optimizer.budget += 9
    assert finish(optimizer, broken, executor, probation=5) == "failing"
    assert len(optimizer.history) == budget + 2


def test_one_slow_success_ends_the_probation():
    optimizer, held = HS(BOX, hms=2, budget=12), threading.Event()
    jobs = ById(lambda number: math.nan if number else held.wait(30))
    watch = Watch(optimizer, display=lambda: len(jobs.started) > 4 and held.set())
    with ThreadPoolExecutor(2) as executor:
        assert Run(optimizer, jobs, watch, probation=4).finish(executor) == "budget"
    assert sum(record.failed for record in optimizer.history) == 11


def test_sigterm_is_like_ctrl_c():
    optimizer = HS(BOX, hms=2, budget=9)
    jobs = ById(lambda number: signal.raise_signal(signal.SIGTERM) if number == 4 else 1.0)
    run = Run(optimizer, jobs, Watch(optimizer), signals=[signal.SIGTERM])
    assert (run.finish(), run.signal) == ("interrupted", signal.SIGTERM)
    assert (len(optimizer.history), len(optimizer.pending)) == (4, 1)
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
