import doctest
import sys

import control as ct
import matio
import numpy as np
import pytest
from matio.utils.matclass import MatlabOpaque, MatlabOpaqueArray
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io, sparse

import ctrlx
from ctrlx import CtrlxWarning, InputError
from ctrlx.matlab import files
from helpers import python

A = np.array([[-1.0, 2], [0, -3]])
B = np.array([[1.0, 0], [1, 2]])
C = np.array([[1.0, 4]])
D = np.array([[0.0, 5]])
ABC = {"A": A, "B": B, "C": C}
PLANT = ct.ss(A, B, C, D)
POINT = 0.3 + 0.8j
EMPTY = np.zeros((0, 0))


def cell(*rows):
    array = np.empty((len(rows), len(rows[0])), dtype=object)
    for i, j in np.ndindex(array.shape):
        array[i, j] = matlab(rows[i][j])
    return array


def matlab(value):
    if isinstance(value, dict):
        struct = np.empty((1, 1), dtype=[(name, object) for name in value])
        for name, entry in value.items():
            struct[name][0, 0] = matlab(entry)
        return struct
    if isinstance(value, str):
        return np.array([value])
    return np.atleast_2d(value) * 1.0 if isinstance(value, int | float | list) else value


def opaque(kind, **properties):
    return MatlabOpaque({name: matlab(value) for name, value in properties.items()}, kind)


def model(kind, data, Ts=0, delay=None, **properties):
    """An object laid out as the Control System Toolbox saves it."""
    delays = {"Input": 0, "Output": 0} | (delay or {})
    inner = opaque(f"ltipack.{kind}data", **data, Ts=Ts, Delay=delays)
    return opaque(kind, Data_=inner, **({"TimeUnit_": EMPTY} | properties))


def ss(e=EMPTY, **options):
    return model("ss", {"a": A, "b": B, "c": C, "d": D, "e": e}, **options)


def tf(**options):
    return model("tf", {"num": cell([[0, 1], [2, 1]]), "den": cell([[1, 2], [1, 3]])}, **options)


def zpk(zeros, poles, gain, **options):
    columns = [cell([np.reshape(roots, (-1, 1))]) for roots in (zeros, poles)]
    return model("zpk", {"z": columns[0], "p": columns[1], "k": gain}, **options)


def tf_response(point):
    return np.array([[1 / (point + 2), (2 * point + 1) / (point + 3)]])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "models.mat"


@pytest.fixture(params=["v7", "v7.3"])
def load(request, path):
    def write_and_load(**variables):
        converted = {name: matlab(value) for name, value in variables.items()}
        matio.save_to_mat(str(path), converted, version=request.param)
        return ctrlx.load_mat(path)

    return write_and_load


@pytest.mark.parametrize("function", [ctrlx.load_mat, ctrlx.save_mat])
def test_the_docstring_s_example_runs(function):
    (examples,) = doctest.DocTestFinder().find(function)
    assert doctest.DocTestRunner().run(examples).failed == 0


@pytest.mark.parametrize("letters", ["ABCD", "abcd", "Abcd"])
@pytest.mark.parametrize("storage", [np.array, sparse.csc_array, lambda M: M.astype(np.int8)])
def test_loose_matrices_in_any_case_and_storage(load, letters, storage):
    G = load(**dict(zip(letters, map(storage, (A, B, C, D)), strict=True)), note="x")["sys"]
    assert G.dt == 0
    assert_allclose(G(POINT), PLANT(POINT))


@pytest.mark.parametrize("extra", [{}, {"D": 0}, {"D": EMPTY}, {"e": 2.7}])
def test_a_missing_or_zero_feedthrough_is_a_zero_matrix(load, extra):
    assert_array_equal(load(**ABC, **extra)["sys"].D, [[0, 0]])


@pytest.mark.parametrize(
    ("variables", "remark"),
    [
        (ABC | {"D": 2}, "in every entry"),
        (ABC | {"d": D}, "d was taken as its D"),
        ({"A": A, "B": B}, "outputs are its states"),
        (ABC | {"delay": 2}, "without its 'delay'"),
        (ABC | {"InputName": cell(["f"], ["f"])}, "'f' is now 'f_2'"),
        (ABC | {"OutputName": "car.speed"}, "is now 'car_speed'"),
    ],
)
def test_what_had_to_be_assumed_is_said(load, variables, remark):
    with pytest.warns(CtrlxWarning, match=remark):
        assert list(load(**variables)) == ["sys"]


@pytest.mark.parametrize(
    ("times", "dt"), [({"Ts": 0.1}, 0.1), ({"dt": 1}, 1.0), ({"ts": -1}, True)]
)
def test_loose_polynomials_keep_their_sample_time(load, times, dt):
    G = load(NUM=[2], DEN=[1, 3], **times)["sys"]
    assert (G.dt, type(G.dt)) == (dt, type(dt))
    assert G(1) == 0.5


def test_the_rows_of_a_numerator_are_outputs(load):
    assert_allclose(load(num=[[0, 1], [1, 0]], den=[1, 1])["sys"](3), [[0.25], [0.75]])


def test_models_are_named_by_where_they_are(load):
    loose = ABC | {"num": 1, "den": [1, 1]}
    found = load(sys=ss(), rig={"plant": ABC, "K": tf()}, bank=cell([ss(), ABC]), **loose)
    assert set(found) == {"sys", "sys_2", "sys_3", "rig.plant", "rig.K", "bank{1}", "bank{2}"}
    assert_array_equal(found["sys"].D, D)


def test_upper_and_lower_case_sets_are_two_models(load):
    found = load(**ABC, a=-A, b=B, c=C, d=D)
    assert_array_equal(found["sys"].D, 0 * D)
    assert_array_equal(found["sys_2"].A, -A)


def test_an_object_keeps_its_names_and_sample_time(load):
    strings = np.array([["höhe"]], dtype=np.dtypes.StringDType())
    G = load(G=ss(Ts=0.5, InputName_=cell(["force"], [""]), OutputName_=strings))["G"]
    assert (G.dt, G.input_labels, G.output_labels) == (0.5, ["force", "u[1]"], ["höhe"])
    assert_array_equal(G.A, A)


def test_an_identified_model_gives_its_measured_part(load):
    parameters = {k: opaque("param.Continuous", Value_=M) for k, M in (ABC | {"D": D}).items()}
    G = load(G=model("idss", {"Structure": opaque("pmodel.ss", **parameters)}))["G"]
    assert_allclose(G(POINT), PLANT(POINT))


def test_zeros_and_poles_become_a_transfer_function(load):
    found = load(G=zpk([], [-1 + 1j, -1 - 1j, 0], 3), H=zpk([0.0], [1, 1j, -1j], 1, Ts=1))
    assert_allclose(found["G"].den[0][0], [1, 2, 2, 0])
    assert_allclose(found["G"].num[0][0], [3])
    assert_allclose(found["H"](2), 0.4)


def test_time_is_converted_to_seconds(load):
    unit = {"TimeUnit_": "minutes"}
    found = load(G=ss(**unit), H=tf(**unit), sampled=ss(Ts=2, **unit))
    assert_allclose(found["G"](POINT / 60), PLANT(POINT))
    assert_allclose(found["H"](POINT / 60), tf_response(POINT))
    assert found["sampled"].dt == 120
    assert_array_equal(found["sampled"].A, A)


def test_delays_of_whole_samples_are_absorbed(load):
    delay = {"Input": [[0], [3]], "Output": 1}
    found = load(G=ss(Ts=1, delay=delay), H=tf(Ts=1, delay=delay | {"IO": [[2, 0]]}))
    assert found["G"].nstates == 6
    assert_allclose(found["G"](POINT), PLANT(POINT) / POINT ** np.array([1, 4]))
    assert_allclose(found["H"](POINT), tf_response(POINT) / POINT ** np.array([3, 4]))


@pytest.mark.parametrize("E", [[[2, 1], [1, 3]], [[1e-14, 0], [0, 1]]])
def test_an_invertible_descriptor_matrix_is_absorbed(load, E):
    expected = C @ np.linalg.solve(POINT * np.array(E) - A, B) + D
    assert_allclose(load(G=ss(e=E))["G"](POINT), expected)


def test_a_model_array_gives_each_member(path, monkeypatch):
    members = [ss(Ts=Ts).properties["Data_"] for Ts in (1, 2)]
    array = MatlabOpaqueArray(cell(members), "ltipack.ssdata")
    # mat-io reads an array of objects inside an object, but cannot write one.
    monkeypatch.setattr(files, "read_variables", lambda _: {"G": opaque("ss", Data_=array)})
    found = ctrlx.load_mat(path)
    assert {name: G.dt for name, G in found.items()} == {"G(:,:,1)": 1, "G(:,:,2)": 2}


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (ss(delay={"Input": [[0], [0.2]]}), "InputDelay up to 0.2.*pade"),
        (tf(delay={"IO": [[0, 1]]}), "IODelay.*pade"),
        (ss(Ts=1, delay={"Internal": 2}), "InternalDelay.*absorbDelay"),
        (ss(Ts=1, delay={"Output": 0.5}), "whole number of samples"),
        (ss(Ts=1, delay={"Output": 1e9}), "limit"),
        (ss(e=[[1, 1], [1, 1]]), "E is singular"),
        (ABC | {"E": sparse.csc_array((2, 2))}, "E is singular"),
        (ss(TimeUnit_="months"), "chgTimeUnit"),
        (zpk([], np.linspace(0.99, 0.999, 12), 1, Ts=1), "accurately"),
        (opaque("frd", Frequency=1), "class is frd"),
        (ABC | {"A": np.zeros((2, 2, 3))}, "model array"),
        (ABC | {"A": A * np.nan}, "NaN"),
        (ABC | {"A": A * 1j}, "complex"),
        (ABC | {"A": sparse.eye_array(50_000, format="csc")}, "limit"),
        (ABC | {"B": np.ones((3, 1))}, "B has shape"),
        (ABC | {"Ts": 1, "dt": 2}, "several sample times"),
        ({"num": 1, "den": 0}, "denominator is zero"),
        ({"num": "s", "den": 1}, "not numeric"),
    ],
)
def test_a_model_that_cannot_be_converted_is_named(load, bad, reason):
    with pytest.raises(InputError, match=f"bad was not loaded.*{reason}"):
        load(bad=bad)
    with pytest.warns(CtrlxWarning, match=f"bad was not loaded.*{reason}"):
        assert list(load(bad=bad, good=ABC)) == ["good"]


def test_a_file_without_models_lists_what_it_has(load):
    with pytest.raises(InputError, match=r"no model \(its variables: a, b\)"):
        load(a=[1, 0.5], b=[1, 2])


def test_a_file_cut_anywhere_is_refused(load, path):
    load(G=ss())
    whole = path.read_bytes()
    for length in range(0, len(whole), len(whole) // 40):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"truncated|not a MAT-file"):
            ctrlx.load_mat(path)


@pytest.mark.parametrize(
    ("content", "reason"),
    [(b"t,y\n0,1\n" * 50, "not a MAT-file"), (bytes(500), "not a MAT"), (b"Octave-1-L", "-v7")],
)
def test_a_foreign_file_is_refused(path, content, reason):
    path.write_bytes(content)
    with pytest.raises(InputError, match=reason):
        ctrlx.load_mat(path)


def test_what_is_no_file_is_refused(path):
    for wrong in (path, path.parent, None, 3, ""):
        with pytest.raises(InputError, match="file"):
            ctrlx.load_mat(wrong)


def test_the_size_limit_counts_unpacked_bytes(load, path, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        load(**ABC, log=np.zeros((500, 500)))
    assert path.stat().st_size < 2**20


def test_only_objects_and_v73_need_the_extra(load, path, monkeypatch):
    load(G=ss())
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.raises(InputError, match="pip install mat-io"):
        ctrlx.load_mat(path)
    io.savemat(path, {"A": A, "B": [1, 2], "C": [3, 4]})
    assert_array_equal(ctrlx.load_mat(path)["sys"].B, [[1], [2]])


def test_an_unknown_data_type_is_damage(tmp_path):
    path = tmp_path / "plant.mat"
    io.savemat(path, {"A": -1.0, "B": 1.0, "C": 1.0})
    doubles = bytes([9, 0, 0, 0, 8, 0, 0, 0])
    path.write_bytes(path.read_bytes().replace(doubles, bytes([99]) + doubles[1:]))
    with pytest.raises(ctrlx.InputError, match="damaged"):
        ctrlx.load_mat(path)


@pytest.mark.filterwarnings("ignore")
def test_an_unreadable_variable_is_damage_though_warnings_are_off(path, monkeypatch):
    def fail(*_):
        raise io.matlab.MatReadError("no such class")

    io.savemat(path, ABC)
    monkeypatch.setattr("scipy.io.matlab._mio5.MatFile5Reader.read_var_array", fail)
    with pytest.raises(InputError, match="variable A is unreadable: no such class"):
        ctrlx.load_mat(path)


KEPT_OPTION = """
import sys, warnings, ctrlx, pandas
with warnings.catch_warnings(action="ignore"):
    pandas.options.future.infer_string = False
print(*ctrlx.load_mat(sys.argv[1]), pandas.Series(["a"]).dtype)
"""


def test_mat_io_s_import_leaves_pandas_as_it_was_and_is_silent(path):
    matio.save_to_mat(str(path), {"G": ss()}, version="v7")
    assert python("-W", "error", "-c", KEPT_OPTION, path, cwd=path.parent).stdout == "G object\n"
