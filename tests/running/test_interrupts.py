"""Ctrl-C while the objective does more than compute."""

import contextlib
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from hs_ask_tell import load, minimize
from tests.common import BOX, bowl

QUICK = {"variant": "hs", "hms": 2}


@pytest.fixture(autouse=True)
def usual_handler():
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, handler) is signal.default_int_handler


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def throw():
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("where", "when", "interrupt"),
    [("fun", 12, ctrl_c), ("fun", 12, throw), ("callback", 12, ctrl_c), ("callback", 14, ctrl_c)],
)
def test_a_run_within_a_run_stops_both(where, when, interrupt, tmp_path):
    calls, ended = count(), []

    def step(*args):
        return (next(calls) == when and interrupt()) or 1.0

    def outer(x):
        options = {"fun": bowl, "checkpoint": tmp_path / str(len(ended))} | {where: step}
        ended.append(minimize(space=BOX, budget=5, **QUICK, **options))
        return ended[-1].fun

    result = minimize(outer, BOX, budget=9, **QUICK)
    assert (result.stop_reason, result.nfev, len(ended)) == ("interrupted", 2, 2)
    assert len(result.optimizer.pending) == 1
    assert len(load(tmp_path / "2").history) == when - 10 + (where == "callback")
    assert minimize(lambda x: interrupt(), BOX, budget=9, **QUICK).stop_reason == "interrupted"


def test_a_run_within_a_worker_thread_stops_too():
    calls, over = count(), threading.Event()

    def inner(x):
        if next(calls) == 7:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            over.wait(30)
        return 1.0

    def outer(x):
        return minimize(inner, BOX, budget=5, **QUICK).fun

    with ThreadPoolExecutor(1) as executor:
        result = minimize(outer, BOX, budget=9, executor=executor, **QUICK)
        over.set()
    assert (result.stop_reason, result.nfev, next(calls)) == ("interrupted", 1, 8)


def test_an_objective_that_swallows_ctrl_c_has_no_value():
    calls = count()

    def training(x):
        with contextlib.suppress(KeyboardInterrupt):
            return ctrl_c() if next(calls) == 3 else 1.0
        return 0.0

    result = minimize(training, BOX, budget=9, **QUICK)
    assert (result.stop_reason, result.nfev, result.fun) == ("interrupted", 3, 1)
