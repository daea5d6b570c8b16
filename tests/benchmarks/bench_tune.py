"""tune beside SLSQP with finite differences on a fixed grid, on three examples."""

import time
from unittest import mock

import control as ct
import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize
from timing import table

import ctrlx
import polak_wu
from ctrlx_nyquist.search.phases import Start
from ctrlx_nyquist.search.problem import SLACK

FREQUENCIES = np.geomspace(1e-3, 1e3, 500)
OUTER, INNER = ct.tf(10, [1, 3, 3, 1]), ct.tf(3, [1, 2])
TIMES = np.linspace(0, 10, 201)


class OnAGrid:
    """The example as a user would hand it to SLSQP, in (parameters, log of the cost)."""

    def __init__(self, example):
        self.G, self.K0 = example["G"], example["K0"]
        self.goals = example["minimize"] + example["subject_to"]
        edges = [edge for goal in self.goals for edge in getattr(goal, "band", ())]
        self.omega = np.union1d(FREQUENCIES, edges)
        self.plant = self.G(1j * self.omega).transpose(2, 0, 1)

    def loop(self, parameters):
        theta, (A, B, C, _) = self.K0.theta(parameters), ct.ssdata(self.G)
        Dk, Ck, Bk, Ak = theta[:2, :2], theta[:2, 2:], theta[2:, :2], theta[2:, 2:]
        closed = np.block([[A - B @ Dk @ C, B @ Ck], [-Bk @ C, Ak]])
        return (Ak, Bk, Ck, Dk), closed, np.vstack([B @ Dk, Bk])

    def decay(self, parameters):
        return -np.sort(np.linalg.eigvals(self.loop(parameters)[1]).real)

    def room(self, x):
        (Ak, Bk, Ck, Dk), A, B = self.loop(x[:-1])
        K = (
            Ck @ np.linalg.solve(1j * self.omega[:, None, None] * np.eye(len(Ak)) - Ak, Bk[None])
            + Dk
        )
        S = np.linalg.inv(np.eye(2) + self.plant @ K)
        channels, parts = {"S": S, "T": np.eye(2) - S, "KS": K @ S}, [self.decay(x[:-1]) - 1e-3]
        for i, goal in enumerate(self.goals):
            if isinstance(goal, ctrlx.StepGoal):
                parts += self.step_room(goal, A, B)
                continue
            values = channels[goal.channel][
                (self.omega >= goal.band[0]) & (self.omega <= goal.band[1])
            ]
            values = (
                values if goal.outputs is None else values[:, [goal.outputs]][:, :, [goal.inputs]]
            )
            parts.append(
                x[-1] * (i == 0) - np.log(np.linalg.norm(values, 2, axis=(1, 2)) / goal.bound)
            )
        return np.concatenate(parts)

    def step_room(self, goal, A, B):
        step = expm(
            TIMES[1] * np.block([[A, B.sum(axis=1, keepdims=True)], [np.zeros((1, len(A) + 1))]])
        )
        states = [np.eye(len(A) + 1)[-1]]
        for _ in TIMES[1:]:
            states.append(step @ states[-1])
        y = np.array(states)[:, : self.G.nstates] @ self.G.C.T
        sides = [(*piece, 1) for piece in goal.lower] + [(*piece, -1) for piece in goal.upper]
        return [
            sign * (y[(TIMES >= max(t0, 1e-9)) & (TIMES <= t1)] - level).ravel()
            for t0, t1, level, sign in sides
        ]

    def solve(self):
        """The seconds and the cost of each iterate that is feasible on the grid."""
        begun, trail = time.perf_counter(), []
        start = minimize(
            lambda p: max(-self.decay(p).min(), -0.05), self.K0.start, method="SLSQP"
        ).x

        def record(x):
            if self.room(x).min() > -1e-3:
                trail.append((time.perf_counter() - begun, np.exp(x[-1])))

        with np.errstate(all="ignore"):
            limits = {"type": "ineq", "fun": self.room}
            minimize(
                lambda x: x[-1],
                np.append(start, 5),
                method="SLSQP",
                constraints=limits,
                callback=record,
                options={"maxiter": 400},
            )
        return np.array(trail)


def trail_of(call):
    """The seconds and the cost of each feasible point, and then of the checked result."""
    begun, trail, offer = time.perf_counter(), [], Start._offer

    def record(start, point):
        offer(start, point)
        if point.violation <= SLACK:
            trail.append((time.perf_counter() - begun, np.exp(point.cost)))

    with mock.patch.object(Start, "_offer", record):
        cost = call()
    return np.array([*trail, (time.perf_counter() - begun, cost)])


def cascade():
    """A PID around a PI from an unstable start, with a loop shape for each."""
    diagram = ctrlx.connect(
        ctrlx.named(ctrlx.tunable_pid(0.1, 0.1, 0.01), inputs="e", outputs="demand"),
        ctrlx.named(ctrlx.tunable_pid(0.1, 0.1), inputs="lag", outputs="u"),
        ctrlx.named(INNER, inputs="u", outputs="x"),
        ctrlx.named(OUTER, inputs="x", outputs="y"),
        ctrlx.sumblk("e = r - y"),
        ctrlx.sumblk("lag = demand - x"),
        inputs="r",
        outputs="y",
        points=["x", "y"],
    )
    shapes = [ctrlx.LoopShapeGoal("y", 0.2), ctrlx.LoopShapeGoal("x", 2, opening="y")]
    return {"G": diagram, "minimize": shapes}


def cascade_on_a_grid(_):
    """The same for SLSQP, with the loops written out as polynomials."""
    begun, trail, s = time.perf_counter(), [], 1j * FREQUENCIES

    def loops(p):
        inner = np.polymul(p[4:6], INNER.num[0][0]), np.polymul([1, 0], INNER.den[0][0])
        pid = np.polyadd(np.polymul(p[:2], [p[3], 1]), [p[2], 0, 0]), [p[3], 1, 0]
        parts = zip(
            pid, (inner[0], np.polyadd(*inner)), (OUTER.num[0][0], OUTER.den[0][0]), strict=True
        )
        return [np.polymul(np.polymul(a, b), c) for a, b, c in parts], inner

    def decay(p):
        return np.array([-np.roots(np.polyadd(*L)).real.max() for L in loops(p)])

    def room(x):
        ratios = []
        for (num, den), g in zip(loops(x), (0.2 / FREQUENCIES, 2 / FREQUENCIES), strict=True):
            L = np.polyval(num, s) / np.polyval(den, s)
            ratios.append(
                np.hypot(1 / np.hypot(1 / g, 1e-3), abs(L) / np.hypot(g, 1e-3)) / abs(1 + L)
            )
        return np.append(decay(x) - 1e-3, x[-1] - np.log(np.concatenate(ratios) / 10**0.1))

    def record(x):
        if room(x).min() > -1e-3:
            trail.append((time.perf_counter() - begun, np.exp(x[-1])))

    bounds = [(None, None)] * 3 + [(1e-4, None)] + [(None, None)] * 3
    first = [0.1, 0.1, 0.01, 0.1, 0.1, 0.1]
    start = minimize(
        lambda p: max(-decay(p).min(), -0.05), first, method="SLSQP", bounds=bounds[:6]
    ).x
    limits = {"type": "ineq", "fun": room}
    minimize(
        lambda x: x[-1],
        [*start, 5],
        method="SLSQP",
        bounds=bounds,
        constraints=limits,
        callback=record,
        options={"maxiter": 400},
    )
    return np.array(trail)


def row(name, example, goal, peer=lambda example: OnAGrid(example).solve()):
    trails = trail_of(lambda: ctrlx.tune(**example, progress=False).cost), peer(example)
    level = max(goal, *(trail[:, 1].min() for trail in trails))
    ours, theirs = (trail[np.argmax(trail[:, 1] <= level), 0] for trail in trails)
    ends = [cell for trail in trails for cell in (f"{trail[:, 1].min():.4f}", trail[-1, 0])]
    return name, *ends, f"{level:.4f}", ours / theirs


def main():
    header = (
        "Example",
        "Cost",
        "Seconds",
        "SLSQP's cost",
        "SLSQP's seconds",
        "Common cost",
        "Time to it, ctrlx / SLSQP",
    )
    examples = [
        ("helicopter", polak_wu.helicopter(), 0.04),
        ("PI", polak_wu.two_by_two_pi(), 0.17),
        ("cascade", cascade(), 0.86, cascade_on_a_grid),
    ]
    table("tune from the given start", header, (row(*example) for example in examples))
