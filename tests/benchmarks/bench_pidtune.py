"""`pidtune`'s PI beside a scan of gains that python-control's `stability_margins` judges."""

import control as ct
import numpy as np
from timing import fastest, table

import ctrlx

s = ct.tf("s")
SCAN = 25


def rod(n):
    """Heat enters at one end, and is measured in the middle."""
    A = n**2 * (np.eye(n, k=1) - 2 * np.eye(n) + np.eye(n, k=-1))
    return ct.ss(A, n**2 * np.eye(n, 1), np.eye(1, n, n // 2), 0)


PLANTS = {
    "three lags": 1 / (s + 1) ** 3,
    "lag and delay": ct.tf(*ct.pade(1, 3)) / (5 * s + 1),
    "servo": 1 / (s * (s + 1) * (0.1 * s + 1)),
    "resonance": 100 / ((s**2 + 0.2 * s + 100) * (s + 1)),
    "unstable": 1 / ((s - 1) * (0.02 * s + 1)),
    "rod, 30 states": rod(30),
    "rod, 300 states": rod(300),
}


def scanned(G, kp, ki):
    """The most ki with 60° and a peak of S of 2, within a factor of 3 around these gains."""
    factors = np.geomspace(1 / 3, 3, SCAN) * 1.01
    for integral in ki * factors[::-1]:
        for proportional in kp * factors:
            L = G * ct.tf([proportional, integral], [1, 0])
            if (L.feedback().poles().real < 0).all():
                _, phases, distances, *_ = ct.stability_margins(L, returnall=True)
                if np.abs(phases).min() >= 60 and distances.min(initial=1) >= 0.5:
                    return float(integral)
    return np.nan


def row(name, G):
    seconds, (_, info) = fastest(lambda: ctrlx.pidtune(G))
    pidf = fastest(lambda: ctrlx.pidtune(G, "pidf"), runs=1)[0]
    is_ratio = isinstance(G, ct.TransferFunction)
    peer = fastest(lambda: scanned(G, info.kp, info.ki), runs=1) if is_ratio else ("", "")
    return name, seconds, info.ki, *peer, pidf


def main():
    header = "Plant", "PI, s", "ki", "Scan, s", "Scan's ki", "PIDF, s"
    table("pidtune", header, (row(*plant) for plant in PLANTS.items()))
