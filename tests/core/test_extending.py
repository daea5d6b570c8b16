import ast
import inspect

import control as ct
import numpy as np
import pytest

import ctrlx
from ctrlx import extending
from helpers import ROOT

# Third parties call these by position and by keyword. More may follow, with defaults.
PROMISED = {
    "Budget": "time_limit progress label",
    "Loop": "K closed gamma frequency",
    "Model": "matrices dt inputs outputs states",
    "Plant": "A B1 B2 C1 C2 D11 D12 D21 D22",
    "Realization": "A B C D",
    "Synthesis": "K CL gamma info",
    "Verdict": "holds reason",
    "checked_loop": "plant K discrete tol noise",
    "computed_system": "matrices dt inputs outputs states",
    "hinf_norm": "system discrete tol",
    "intake": "system name max_states exact_integrators",
    "loop_systems": "P loop",
    "partition": "model nmeas ncon name",
    "read_only": "array",
    "result": "target",
    "same_time_base": "models",
    "single_threaded": "operation",
    "warn": "message",
}


@pytest.mark.parametrize(
    "name", sorted(set(extending.__all__) - {"SYSTEM_CLASSES"} | set(PROMISED))
)
def test_a_stable_name_keeps_its_arguments_and_is_in_the_manual(name):
    promised = PROMISED[name].split()
    parameters = list(inspect.signature(getattr(extending, name)).parameters.values())
    assert [p.name for p in parameters[: len(promised)]] == promised
    assert all(p.default is not p.empty for p in parameters[len(promised) :])
    assert f"`{name}" in (ROOT / "docs/plugins.md").read_text(encoding="utf-8")


def imports_from_the_core(folder):
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("ctrlx."):
                yield from ((node.module, alias.name) for alias in node.names)


def test_the_bundled_plugins_take_these_names_from_here():
    sources = {m for m, name in imports_from_the_core("plugins") if name in extending.__all__}
    assert sources == {"ctrlx.extending"}


def test_the_example_needs_nothing_else():
    assert {module for module, _ in imports_from_the_core("docs/examples")} <= {"ctrlx.extending"}


@pytest.mark.parametrize("field", "ABCD")
def test_an_author_s_faulty_matrices_are_refused(field):
    plant = extending.partition(extending.intake(ct.tf(1, [1, 1]).augw(1, 1), "P"), 1, 1)
    K = extending.intake(ct.tf(1, [1, 2, 1]), "K").matrices
    spoilt = K._replace(**{field: getattr(K, field) * np.nan})
    with pytest.raises(np.linalg.LinAlgError):
        extending.checked_loop(plant, spoilt, False)
    with pytest.raises(ctrlx.NumericalError):
        extending.single_threaded(extending.hinf_norm)(spoilt, False)


def test_a_controller_of_the_wrong_size_is_no_mere_failed_candidate():
    plant = extending.partition(extending.intake(ct.tf(1, [1, 1]).augw(1, 1), "P"), 1, 1)
    with pytest.raises(ctrlx.InputError, match="1 inputs and 1 outputs"):
        extending.checked_loop(plant, extending.intake([1, 2], "K").matrices, False)
