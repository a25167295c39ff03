"""Going on from a checkpoint, and a checkpoint that cannot be saved."""

import errno
import os
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest

from hs_ask_tell import HS, AutoHSAPA, load, minimize
from hs_ask_tell._running import saving
from tests.common import BOX, bowl

QUICK = {"variant": "hs", "hms": 2}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.json"


def test_the_variant_need_not_be_repeated(path):
    path.touch()
    minimize(bowl, BOX, budget=5, checkpoint=path, **QUICK)
    result = minimize(bowl, BOX, budget=8, checkpoint=path)
    assert (type(result.optimizer), result.optimizer.hms, result.nfev) == (HS, 2, 8)
    with pytest.raises(ValueError, match="different variant"):
        minimize(bowl, BOX, budget=8, checkpoint=path, variant="auto")


@pytest.mark.parametrize(
    ("cls", "first", "same", "other"),
    [
        (HS, {}, {"hmcr": 0.9, "hms": 20.0, "allow_repeats": True}, {"hmcr": 0.8}),
        (HS, {}, {"bw": None, "max_history": None, "epsilon": None}, {"max_history": 5}),
        (HS, {}, {"bw": 0.1, "direction": ["minimize"]}, {"direction": ["minimize"] * 2}),
        (HS, {"bw": [1, 2, 3]}, {"bw": np.array([1.0, 2, 3])}, {"bw": (1, 2)}),
        (HS, {"hms": 5}, {"hms": 5}, {"hms": 20}),
        (HS, {"epsilon": 0.1}, {"decay_index": 100}, {"decay_index": 50}),
        (HS, {"seed": 0}, {"seed": 0}, {"seed": 1}),
        (AutoHSAPA, {}, {"hms": None, "allow_repeats": False}, {"allow_repeats": True}),
    ],
)
def test_an_option_counts_by_its_meaning(cls, first, same, other, path):
    optimizer = cls(BOX, **first)
    optimizer.save(path)
    assert load(path, **same).ask() == optimizer.ask()
    with pytest.raises(ValueError, match=f"cannot go on with {next(iter(other))}="):
        load(path, **other)


@pytest.fixture
def full(path, monkeypatch):
    """While this event is set, the checkpoint's disk is full. The temporary folder's is not."""
    full, replace = threading.Event(), os.replace

    def failing(draft, target):
        if full.is_set() and target == path:
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(draft, target)

    (spare := path.with_name("spare")).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(spare))
    monkeypatch.setattr(os, "replace", failing)
    monkeypatch.setattr(saving, "PAUSES", (0,))
    return full


def test_a_run_outlives_a_disk_that_is_full_for_a_while(path, full):
    def callback(optimizer, record):
        full.set() if 3 <= record.id < 15 else full.clear()

    with pytest.warns(RuntimeWarning, match="No space left") as warned:
        minimize(bowl, BOX, budget=20, callback=callback, checkpoint=path, **QUICK)
    assert (len(warned), warned[0].filename, len(load(path).history)) == (1, __file__, 20)


@pytest.mark.parametrize("patience", [0, 60])
def test_a_disk_that_stays_full_loses_no_result(patience, path, full, monkeypatch):
    monkeypatch.setattr(saving, "PATIENCE", patience)
    calls = count()

    def fun(x):
        return (next(calls) == 6 and full.set()) or time.sleep(0.002) or 1.0

    with (
        ThreadPoolExecutor(4) as executor,
        pytest.warns(RuntimeWarning, match="No space left"),
        pytest.raises(OSError, match="No space left") as raised,
    ):
        minimize(fun, BOX, budget=30, executor=executor, checkpoint=path, **QUICK)
    result, [copy] = raised.value.result, path.with_name("spare").iterdir()
    assert (result.nfev, result.optimizer.pending, result.success) == (next(calls), [], False)
    assert (result.nfev == 30) == bool(patience)
    assert copy.name in str(raised.value)
    assert load(copy).history == result.optimizer.history
    assert len(load(path).history) <= 6
