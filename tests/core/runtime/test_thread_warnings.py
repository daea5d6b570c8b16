import pickle
import sys
import warnings

import control as ct
import numpy as np
import pytest
import scipy.io

import ctrlx
from ctrlx.runtime import thread_warnings
from ctrlx.runtime.thread_warnings import ignoring_warnings
from overlap import another_thread, staggered


def warn(text):
    warnings.warn(text, ctrlx.CtrlxWarning, stacklevel=1)


def quietly(body):
    with ignoring_warnings():
        body()


def test_only_this_thread_s_warnings_are_ignored_and_only_for_now():
    with warnings.catch_warnings(record=True, action="always") as heard, another_thread() as run:
        quietly(lambda: (warn("ours"), run(lambda: warn("theirs"))))
        warn("later")
    assert [str(record.message) for record in heard] == ["theirs", "later"]


def test_blocks_that_overlap_leave_the_filters_as_they_were():
    filters, before = warnings.filters, list(warnings.filters)
    staggered(quietly, lambda: warn("the suite makes this an error"))
    assert warnings.filters is filters
    assert filters == before


def test_a_filter_that_the_program_sets_meanwhile_stays():
    with another_thread() as run:
        quietly(lambda: run(lambda: warnings.filterwarnings("ignore", "theirs")))
    assert warnings.filters[0][1].pattern == "theirs"


def test_another_thread_s_scan_of_the_filters_runs_no_python():
    """It could be paused there, and would skip a filter if ours left the list meanwhile."""
    entered = []

    def scan():
        sys.setprofile(lambda frame, event, _: event == "call" and entered.append(frame.f_code))
        try:
            with pytest.raises(ctrlx.CtrlxWarning):
                warn("the suite makes this an error")
        finally:
            sys.setprofile(None)

    with another_thread() as run:
        quietly(lambda: run(scan))
    assert warn.__code__ in entered
    assert not [code for code in entered if code.co_filename == thread_warnings.__file__]


def test_the_filters_can_be_sent_to_a_worker_meanwhile():
    with ignoring_warnings():
        assert pickle.loads(pickle.dumps(warnings.filters[0])) == warnings.filters[0]


def test_an_inner_block_leaves_the_outer_one_in_force():
    quietly(lambda: (quietly(lambda: None), warn("the suite makes this an error")))
    with pytest.raises(ctrlx.CtrlxWarning):
        warn("and so it is")


def load_a_file(folder):
    scipy.io.savemat(folder / "plant.mat", {"num": [1.0], "den": [1.0, 2.0]})
    return ctrlx.load_mat(folder / "plant.mat")


CALLS = {
    "load_mat": load_a_file,
    "picoeffs": lambda _: ct.ss(-np.eye(2), np.eye(2), np.eye(2), 0).picoeffs(method="lmi"),
    "stabilize": lambda _: ctrlx.stabilize(ctrlx.ureal("k", 2) * ct.tf(1, [1, -1]), 3),
    "fourblock": lambda _: ct.tf(1, [1, -1]).augw(1, 1).hinfsyn(1, 1, method="youla"),
    "sprsyn": lambda _: ctrlx.sprsyn([[1, 2, 1], [1, 3, 4]]),
}


@pytest.mark.parametrize("name", CALLS)
def test_no_operation_swaps_the_filters_of_the_process(name, tmp_path, monkeypatch):
    CALLS[name](tmp_path)  # A library's first import may.
    before, swaps, enter = list(warnings.filters), [], warnings.catch_warnings.__enter__
    with monkeypatch.context() as patch:
        patch.setattr(warnings.catch_warnings, "__enter__", lambda x: swaps.append(x) or enter(x))
        CALLS[name](tmp_path)
    assert (swaps, warnings.filters) == ([], before)
