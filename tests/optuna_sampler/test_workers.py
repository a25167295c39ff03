"""Four processes on one storage, one of them killed in the middle of a trial."""

import multiprocessing
import os
import time

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend
from optuna.trial import TrialState

from hs_ask_tell import HSAPASampler
from tests.optuna_sampler.common import bowl, points, studied


def open_storage(address):
    return (
        address if "://" in address else optuna.storages.JournalStorage(JournalFileBackend(address))
    )


def work(address, name, ready, stuck):
    def objective(trial):
        value = bowl(trial)
        count.append(trial.number)
        if stuck is not None and len(count) == 6:
            stuck.set()
            time.sleep(600)
        return value

    count = []
    study = optuna.load_study(
        study_name=name, storage=open_storage(address), sampler=HSAPASampler(seed=0)
    )
    ready.wait(120)
    study.optimize(objective, n_trials=30)


@pytest.fixture(params=["journal", "postgresql"])
def address(request, tmp_path):
    if request.param == "journal":
        return str(tmp_path / "journal")
    if "HS_TEST_POSTGRESQL" not in os.environ:
        pytest.skip("no PostgreSQL server: set HS_TEST_POSTGRESQL to the URL of a test database")
    return os.environ["HS_TEST_POSTGRESQL"]


def test_four_workers_with_one_seed(address):
    study = optuna.create_study(storage=open_storage(address))
    context = multiprocessing.get_context("spawn")
    ready, stuck = context.Barrier(4), context.Event()
    workers = [
        context.Process(target=work, args=(address, study.study_name, ready, event), daemon=True)
        for event in (stuck, None, None, None)
    ]
    for worker in workers:
        worker.start()
    assert stuck.wait(120)
    workers[0].kill()
    for worker in workers:
        worker.join(120)

    assert [worker.exitcode for worker in workers] == [-9, 0, 0, 0]
    assert len(study.get_trials(states=[TrialState.COMPLETE])) == 95
    assert len(set(points(study))) == 96
    # The order of results varies, so "about as good" is what one worker has after half as many.
    # Below 1e-12, rounding in the model decides between them.
    assert study.best_value < max(studied(bowl, 48).best_value, 1e-12)
