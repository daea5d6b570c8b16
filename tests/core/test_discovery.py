import shutil

import pytest

import ctrlx
from helpers import ROOT, python

BUNDLED = [name for name in ctrlx.list_plugins() if name != "core"]
GOOD = """
import control, ctrlx
def {name}(sys):
    return "{module}"
@ctrlx.hookimpl
def ctrlx_exports():
    return [ctrlx.Export({name}, control.StateSpace)]
"""


def install(folder, module, source):
    (folder / f"{module}.py").write_text(source)
    info = folder / f"{module}-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[ctrlx]\n{module} = {module}\n")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    install(folder, "a_crashing", "raise RuntimeError('no licence')")
    install(folder, "b_first", GOOD.format(name="who", module="first"))
    install(folder, "c_second", GOOD.format(name="who", module="second"))
    install(folder, "d_misspelt", GOOD.format(name="x", module="").replace("_exports", "_export"))
    install(folder, "e_fine", GOOD.format(name="fine", module="fine"))
    return folder


def test_broken_plugins_are_named_and_cost_only_themselves(site, tmp_path):
    done = python("-m", "ctrlx", path=site, cwd=tmp_path)
    for name, cause in [
        ("a_crashing", "no licence"),
        ("c_second", "belongs to plugin 'b_first'"),
        ("d_misspelt", "is not a hook"),
    ]:
        assert any(name in line and cause in line for line in done.stderr.splitlines())
        assert f"{name} FAILED" in done.stdout
    for text in ("e_fine (e_fine 1.0)", "hinfsyn", "slycot 0."):
        assert text in done.stdout


@pytest.mark.parametrize(
    "first",
    [
        *(f"ctrlx_{name}" for name in BUNDLED),
        "ctrlx_hinf.shaping.makeweight",
        "ctrlx_hinf.weights",
        "c_second",
    ],
)
def test_the_order_of_imports_does_not_matter(site, tmp_path, first):
    code = (
        f"import {first}, control, ctrlx; G = control.ss(-1, 1, 1, 0); "
        "print(G.who(), G.fine(), *ctrlx.list_plugins())"
    )
    printed = python("-c", code, path=site, cwd=tmp_path).stdout.split()
    assert printed == ["first", "fine", "core", *BUNDLED, "b_first", "e_fine"]


def test_a_disabled_plugin_is_not_imported_and_nothing_heavy_is(tmp_path):
    code = (
        "import sys, control, ctrlx; print(hasattr(control.StateSpace, 'hinfsyn'), "
        "{'ctrlx_hinf', 'cvxpy', 'joblib', 'matio', 'tqdm'} & set(sys.modules))"
    )
    done = python("-c", code, cwd=tmp_path, CTRLX_DISABLE_PLUGINS="other, hinf")
    assert done.stdout.strip() == "False set()"


def test_the_example_plugin_installs_and_passes_its_own_tests(tmp_path):
    source = shutil.copytree(ROOT / "docs/examples/ctrlx-peak", tmp_path / "source")
    offline = "--no-deps", "--no-index", "--no-build-isolation"
    python("-m", "pip", "install", *offline, "--target", tmp_path / "site", source)
    code = (
        "import control, ctrlx; "
        "print(control.tf(10, [1, 1]).peak_db(), ctrlx.riccati(0, 1, 4, 1, method='scipy').item())"
    )
    printed = python("-c", code, path=tmp_path / "site", cwd=tmp_path).stdout.split()
    assert [float(number) for number in printed] == pytest.approx([20, 2])
    shutil.copy(source / "test_peak.py", tmp_path)
    done = python("-m", "pytest", "test_peak.py", path=tmp_path / "site", cwd=tmp_path)
    assert "2 passed" in done.stdout
