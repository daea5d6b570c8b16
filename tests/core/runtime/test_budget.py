import io
import sys

import pytest

import ctrlx
from ctrlx.extending import Budget
from helpers import python


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"time_limit": "1"}, {"progress": "no"}])
def test_a_bad_budget_is_refused(options):
    with pytest.raises(ctrlx.InputError, match=next(iter(options))):
        Budget(**options)


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Cell(io.StringIO):
    __module__ = "ipykernel.iostream"


class CellOfAnotherFrontEnd(Cell):
    pass


def search(monkeypatch, stderr, progress=True, quiet=0):
    monkeypatch.setattr("ctrlx.runtime.budget._QUIET_SECONDS", quiet)
    monkeypatch.setattr(sys, "stderr", stderr)
    with Budget(progress=progress, label="search") as budget:
        budget.step("halfway")
    return budget.steps


@pytest.mark.parametrize(("progress", "quiet", "shown"), [(1, 0, 1), (0, 0, 0), (1, 1e9, 0)])
def test_only_long_work_shows_a_bar(monkeypatch, progress, quiet, shown):
    search(monkeypatch, terminal := Terminal(), bool(progress), quiet)
    assert ("search" in terminal.getvalue()) == bool(shown)


@pytest.mark.parametrize("kind", [Cell, CellOfAnotherFrontEnd])
def test_a_notebook_gets_a_bar(monkeypatch, kind):
    search(monkeypatch, cell := kind())
    assert "search" in cell.getvalue()


def test_a_log_gets_none(monkeypatch, tmp_path):
    with open(tmp_path / "log", "w") as log:
        search(monkeypatch, log)
    assert (tmp_path / "log").read_text() == ""


def test_a_search_needs_no_standard_error(monkeypatch):
    closed = io.StringIO()
    closed.close()
    assert [search(monkeypatch, stream) for stream in (None, closed, object())] == [1, 1, 1]


def test_a_bar_leaves_no_thread_and_does_not_choose_how_processes_start(tmp_path):
    code = """
import multiprocessing, sys, threading
from ctrlx.runtime import budget
budget._QUIET_SECONDS, budget._is_watched = 0, bool
with budget.Budget(progress=True, label="search") as search:
    search.step()
print(multiprocessing.get_start_method(allow_none=True), threading.active_count())
"""
    done = python("-c", code, cwd=tmp_path)
    assert "search" in done.stderr
    assert done.stdout.split() == ["None", "1"]
