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
        "{'ctrlx_hinf', 'cvxpy', 'joblib', 'matio', 'tqdm', 'scipy.io', "
        "'ctrlx_nyquist.search.sqp'} & set(sys.modules))"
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
    assert "4 passed" in done.stdout


NEWER_CONTROL = """
import control
theirs = lambda self: "theirs"
control.StateSpace.hinfnorm = control.LTI.mixsyn = control.LinearICSystem.tune = theirs
control.StateSpace.fine = theirs
import ctrlx, ctrlx_hinf
G, T = control.ss(-1, 1, 2, 0), control.tf(2, [1, 1])
assert G.hinfnorm() == G.mixsyn() == T.mixsyn() == "theirs"
assert round(ctrlx.hinfnorm(G).gain) == round(T.hinfnorm().gain) == 2
assert ctrlx.mixsyn(G, 1, 1).gamma > 0 and control.StateSpace.tune is ctrlx.tune
ctrlx.unregister("hinf")
assert G.mixsyn() == "theirs"
ctrlx.register(ctrlx_hinf, "hinf")
print(*ctrlx.__all__)
print(ctrlx.list_plugins())
"""


def test_a_later_python_control_keeps_its_methods_and_costs_ctrlx_nothing(site, tmp_path):
    names, listing = python("-c", NEWER_CONTROL, path=site, cwd=tmp_path).stdout.split("\n", 1)
    assert set(names.split()) == {*ctrlx.__all__, "who"}
    assert "has them: StateSpace.mixsyn, TransferFunction.mixsyn" in listing
    assert "e_fine FAILED: plugin 'e_fine': the name fine belongs to control" in listing


RELOAD = """
import importlib, sys, warnings, control, ctrlx
ctrlx.unregister("spr")
state = lambda: (list(ctrlx.__all__), repr(ctrlx.list_plugins()), list(sys.meta_path))
before = state()
with warnings.catch_warnings(action="error"):
    importlib.reload(ctrlx)
assert state() == before
for name in [name for name in sys.modules if name.startswith("ctrlx")]:
    del sys.modules[name]
import ctrlx
print(control.StateSpace.hinfsyn is ctrlx.hinfsyn, control.StateSpace.minimal is ctrlx.minimal)
"""


def test_a_reload_changes_nothing_and_a_fresh_import_renews_the_methods(site, tmp_path):
    assert python("-c", RELOAD, path=site, cwd=tmp_path).stdout.split() == ["True", "True"]


def test_the_listing_has_every_operation(tmp_path):
    words = python("-m", "ctrlx", cwd=tmp_path).stdout.replace(",", " ").split()
    registry = {"register", "unregister", "list_plugins", "hookimpl", "Export", "__version__"}
    missing = {name for name in ctrlx.__all__ if not name.endswith(("Error", "Warning"))} - {*words}
    assert missing == registry


def test_uncertain_models_need_no_plugin(tmp_path):
    code = "import ctrlx; print(ctrlx.utf(ctrlx.ureal('k', 2), [1, 1]).nominal.dcgain())"
    assert float(python("-c", code, cwd=tmp_path, CTRLX_DISABLE_PLUGINS="realssv").stdout) == 2
