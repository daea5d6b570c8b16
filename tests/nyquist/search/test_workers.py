import control as ct
import joblib
import pytest

import ctrlx
from ctrlx import GainGoal
from ctrlx.extending import Budget
from lags import LAGS, LOAD


def tuned(**options):
    built = ctrlx.tunable_from(lambda p: ct.tf(p, [1, 0]), [1, 0.1])
    return dict(LAGS.tune(built, **LOAD, starts=4, rng=7, progress=False, **options).parameters)


def test_a_seed_gives_one_result_at_any_n_jobs():
    assert tuned(n_jobs=2) == tuned(n_jobs=1)


# Python 3.12 warns of any fork in a process with threads, which is how that back end works.
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_so_does_any_back_end_even_with_a_lambda(backend):
    with joblib.parallel_config(backend=backend, n_jobs=2):
        shared = tuned()
    assert shared == tuned(n_jobs=1)


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_no_start_is_sent_out_after_the_time_limit(backend, monkeypatch):
    steps = []
    monkeypatch.setattr(Budget, "step", lambda _, status="": steps.append(status))
    monkeypatch.setattr(Budget, "expired", property(lambda _: "a start has ended" in steps))
    with joblib.parallel_config(backend=backend), pytest.warns(ctrlx.CtrlxWarning, match="time"):
        LAGS.tune(1, minimize=GainGoal("SG"), starts=50, n_jobs=2)
    # The threads have some starts in their queue by then.
    assert 1 <= steps.count("a start has ended") < 15


def test_a_dask_cluster_gives_that_result_too():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **local) as cluster,
        distributed.Client(cluster) as client,
        distributed.get_task_stream(client) as tasks,
        joblib.parallel_config(backend="dask"),
    ):
        remote = tuned(n_jobs=-1)
    assert tasks.data
    assert remote == tuned(n_jobs=1)
