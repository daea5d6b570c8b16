"""Diagrams: their blocks, their openings and their refusals. Each loop is closed again by hand."""

import pickle

import control as ct
import numpy as np
import pytest

import ctrlx
from ctrlx import GainGoal, LoopShapeGoal, MarginsGoal, PolesGoal, sumblk, tunable, tunable_pid
from zoo import matrix, s

OUTER, INNER = ct.ss(4 / (s + 0.5) ** 2), ct.ss(5 / (s - 1))
SHAPES = [LoopShapeGoal("y", 0.5), LoopShapeGoal("x", 10, opening="y")]
LOAD = {"minimize": GainGoal(inputs="u", outputs="y"), "subject_to": MarginsGoal("u", 6, 45)}


def wire(block, inputs, outputs, name=None):
    return ctrlx.named(block, inputs=inputs, outputs=outputs, name=name)


def cascade(outer=OUTER, dt=0):
    G1, G2 = (G.sample(dt) if dt else G for G in (outer, INNER))
    return ctrlx.connect(
        wire(tunable_pid(0.01, 0.01, dt=dt, name="slow"), "e", "demand"),
        wire(tunable_pid(0.01, 0.01, dt=dt, name="fast"), "lag", "u"),
        wire(G2, "u", "x"),
        wire(G1, "x", "y"),
        sumblk("e = r - y"),
        sumblk("lag = demand - x"),
        inputs="r",
        outputs="y",
        points=["u", "x", "y"],
    )


def two_loops(first, second):
    G = matrix([[1 / (s + 1) ** 2, 0.2 / (s + 2)], [0 * s, 3 / (s + 1) ** 3]])
    blocks = wire(first, "e[0]", "u[0]"), wire(second, "e[1]", "u[1]"), wire(G, "u", "y")
    return ctrlx.connect(*blocks, sumblk("e = r - y", 2), inputs="r", outputs="y", points="u")


def shape_ratio(L, crossover):
    omega = np.geomspace(1e-4, np.pi / L.dt if L.dt else 1e5, 4000)
    values, g = L(np.exp(1j * omega * L.dt) if L.dt else 1j * omega), crossover / omega
    parts = 1 / np.hypot(1 / g, 1e-3), abs(values) / np.hypot(g, 1e-3)
    return max(np.hypot(*parts) / abs(1 + values)) / 10**0.1


@pytest.mark.parametrize("dt", [0, 1e-4])
def test_a_cascade_from_an_unstable_start(dt):
    diagram = cascade(dt=dt)
    design = ctrlx.tune(diagram, minimize=SHAPES, starts=1)
    G1, G2 = (G.sample(dt) if dt else G for G in (OUTER, INNER))
    inner = G2 * design.blocks["fast"]
    outer = G1 * ct.feedback(inner) * design.blocks["slow"]
    ratios = [shape_ratio(outer, 0.5), shape_ratio(inner, 10)]
    assert [report.value for report in design.goals] == pytest.approx(ratios, rel=1e-4)
    assert design.cost < 1.5
    assert np.isinf(diagram.transfer().hinfnorm().gain)
    assert design.system.transfer().hinfnorm().gain == pytest.approx(
        ct.feedback(outer).hinfnorm().gain
    )
    assert design.K.dt == design.blocks["slow"].dt == dt
    assert design.K.input_labels == ["e", "lag"]


def test_the_table_the_plot_and_a_second_tuning():
    limits = [MarginsGoal("u", 6, 36), PolesGoal(damping=0.3), ctrlx.StepGoal(upper=1.5)]
    design = ctrlx.tune(cascade(), minimize=SHAPES, subject_to=limits, starts=1)
    kp, ki = design.parameters["slow.kp"], design.parameters["slow.ki"]
    assert repr(design).splitlines()[1].split() == f"slow kp = {kp:.5g}, ki = {ki:.5g}".split()
    margin = design.system.loop("u").diskmargin()
    decibels, degrees = (float(x) for x in design.goals[2].reading.strip("°").split(" dB and "))
    assert decibels == pytest.approx(20 * np.log10(margin.gain_margin[1]), rel=3e-3)
    assert degrees == pytest.approx(margin.phase_margin, rel=3e-3)
    titles = [ax.get_title() for ax in design.plot().axes.ravel()]
    assert titles == [*(report.goal for report in design.goals), "closed-loop poles"]
    assert len(design.goals[0]) == 7
    assert ctrlx.stabilize(design.system).parameters == design.parameters


def test_a_structure_that_is_used_twice_shares_its_parameters():
    pi = tunable_pid(0.1, 0.1)
    diagrams = two_loops(pi, pi), two_loops(*(tunable_pid(0.1, 0.1, name="C") for _ in "ab"))
    apart = two_loops(*(ctrlx.named(pi, name=name) for name in "ab"))
    unnamed, shared, free = (
        ctrlx.tune(pickle.loads(pickle.dumps(x)), **LOAD, starts=1) for x in (*diagrams, apart)
    )
    assert [list(x.blocks) for x in (unnamed, shared, free)] == [["u[0]"], ["C"], ["a", "b"]]
    assert shared.K(1j) == pytest.approx(shared.blocks["C"](1j) * np.eye(2))
    assert free.cost < shared.cost == unnamed.cost
    assert free.parameters["a.kp"] > 2 * free.parameters["b.kp"]


def test_a_list_of_diagrams():
    diagrams = [cascade(k * OUTER) for k in (0.5, 2)]
    design = ctrlx.tune(diagrams, minimize=SHAPES, starts=1)
    ratios = [shape_ratio(tuned.loop("y"), 0.5) for tuned in design.system]
    assert design.goals[0].value == pytest.approx(max(ratios), rel=1e-4)
    assert ratios[0] == pytest.approx(ratios[1], rel=0.01)


def test_a_design_pickles_without_the_users_function():
    lead = ctrlx.tunable_from(lambda p: p["k"] * (s + 1) / (s + 5), {"k": 1}, bounds={"k": (0, 2)})
    design = ctrlx.tune(two_loops(lead, tunable(0.1)), **LOAD, starts=1)
    stored = pickle.loads(pickle.dumps(design))
    assert repr(stored) == repr(design)
    assert stored.system.transfer()(1j) == pytest.approx(design.system.transfer()(1j))
    assert (len(design.system.tunable_titles), len(stored.system.tunable_titles)) == (2, 1)


def servo(motor):
    return ctrlx.connect(
        wire(tunable_pid(1, 0.1, name="position"), "e", "demand"),
        wire(tunable(1.0, name="speed"), "lag", "u"),
        wire(motor, "u", ["rate", "angle"]),
        sumblk("e = r - angle"),
        sumblk("lag = demand - rate"),
        inputs="r",
        outputs="angle",
        points=["u", "angle"],
    )


MOTOR = matrix([[8 / (s + 2)], [8 / (s * (s + 2))]])


@pytest.mark.parametrize("motor", [MOTOR, ct.similarity_transform(ct.ss(MOTOR), [[1, 2], [-3, 1]])])
def test_an_opened_channel_does_not_see_the_integrators_outside_it(motor):
    # The speed loop alone has its one pole at -2 - 8k.
    goal = PolesGoal(decay=26, frequency=26, opening="angle")
    design = ctrlx.tune(servo(motor), minimize=goal, region=ctrlx.Disk(100), starts=1)
    assert design.parameters["speed.D[0, 0]"] == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize("free", [{"C": False, "B": np.eye(2), "D": np.eye(2)}, {"B": False}])
def test_nor_a_controllers_spare_integrator_in_the_opened_loop(free):
    K = tunable(ct.ss(np.zeros((2, 2)), 0.1 * np.eye(2), np.eye(2), np.eye(2)), free | {"A": False})
    G = ct.ss(-np.eye(2), [[1, 0.5], [0.2, 1]], np.eye(2), 0) * ct.append(*[ct.ss(5 / (s + 5))] * 2)
    alone = MarginsGoal("u[0]", 12, 70, opening="u[1]")
    design = G.tune(K, minimize=GainGoal("SG"), subject_to=[alone, GainGoal("KS", 9)], starts=1)
    L = ctrlx.minimal(design.K[0, :] * G[:, 0])
    assert L.diskmargin().phase_margin == pytest.approx(70, abs=0.1)


def test_a_controller_with_two_inputs_as_a_transfer_matrix():
    def pi(p):
        return ct.tf([[[p["kp"] * p["b"], p["ki"]], [-p["kp"], -p["ki"]]]], [[[1, 0], [1, 0]]])

    structure = ctrlx.tunable_from(pi, {"kp": 1, "ki": 0.3, "b": 0.5})
    assert structure.order == 1
    assert structure([2, 3, 4])(1j) == pytest.approx(pi({"kp": 2, "ki": 3, "b": 4})(1j))


def summed(first, second):
    blocks = wire(first, "e", "a"), wire(second, "e", "b"), wire(OUTER, "u", "y")
    return ctrlx.connect(*blocks, sumblk("u = a + b"), sumblk("e = r - y"), inputs="r", outputs="y")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ctrlx.stabilize(summed(tunable_pid(), tunable_pid())), "pole at s = 0.*two that"),
        (
            lambda: ctrlx.tune(servo(MOTOR), minimize=GainGoal(opening="angle")),
            "open at angle sees the pole at s = 0",
        ),
    ],
)
def test_a_pole_that_nothing_moves(call, words):
    with pytest.raises(ctrlx.InfeasibleError, match=words):
        call()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ctrlx.tune(cascade(), minimize=MarginsGoal("uu", 6, 45)), "'uu'.*nearest is 'u'"),
        (lambda: ctrlx.tune(cascade(), minimize=MarginsGoal("e", 6, 45)), "no point"),
        (lambda: ctrlx.tune(cascade(), minimize=PolesGoal(decay=1, opening="z")), "opening.*'z'"),
        (lambda: ctrlx.tune(cascade(), minimize=PolesGoal(decay=1, opening="u")), "no loop left"),
        (
            lambda: ctrlx.tune(cascade(), minimize=MarginsGoal("y", 6, 45, opening="u")),
            "open fewer",
        ),
        (lambda: ctrlx.tune(cascade(), minimize=GainGoal("S")), "inputs= and outputs="),
        (lambda: ctrlx.tune(cascade(), SHAPES), "leave out K0"),
        (lambda: ctrlx.tune(OUTER), "give K0"),
        (lambda: ctrlx.tune(two_loops(1, 1)), "no tunable block"),
        (lambda: ctrlx.tune([cascade(), servo(MOTOR)]), r"G\[1\] must have the tunable blocks"),
        (lambda: ctrlx.tune([cascade(), OUTER]), "not of both"),
        (lambda: ctrlx.tune(summed(tunable(1, name="K"), tunable(2, name="K"))), "name them apart"),
        (lambda: ctrlx.hinfstruct(cascade(), 1, 1, order=0), r"tune\(P, minimize"),
        (lambda: ctrlx.tunable_from(lambda p: p["k"], {"gain": 1}), "'k'"),
        (lambda: ctrlx.tunable_from(lambda p: p["k"], {"k": 1}, bounds=(0, 2)), "dict"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ctrlx.InputError, match=words):
        call()
