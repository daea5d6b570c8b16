import functools
import importlib

import pytest

import ctrlx
from ctrlx.moved_names import MOVED
from helpers import python


@pytest.mark.parametrize(("old", "new", "names"), MOVED)
def test_an_old_import_gives_today_s_object(old, new, names):
    for name in names.split():
        today = getattr(importlib.import_module(new), name)
        assert callable(today)
        assert getattr(importlib.import_module(old), name) is today


def test_an_old_dotted_name_needs_only_its_package_imported(tmp_path):
    dotted = [f"{old}.{name}" for old, _, names in MOVED for name in names.split()]
    packages = {name.partition(".")[0] for name in dotted}
    code = f"import {', '.join(packages)}; print(len([{', '.join(dotted)}]))"
    assert int(python("-W", "error", "-c", code, cwd=tmp_path).stdout) == len(dotted)


def test_what_never_existed_still_does_not():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("ctrlx_hinf.nothing")
    assert not hasattr(ctrlx, "nothing")
    assert not hasattr(importlib.import_module("ctrlx_hinf.info"), "nothing")


@pytest.mark.parametrize("name", ["systems.intake", "results.result"])
def test_the_first_manual_s_imports_are_the_stable_ones(name):
    from ctrlx import extending

    old = functools.reduce(getattr, name.split("."), ctrlx)
    assert old is getattr(extending, old.__name__)
