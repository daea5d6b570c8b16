import numpy as np
import pytest

import ctrlx
from ctrlx.numerics.minimal.realization import minimal_realization
from ctrlx.systems import intake
from faults import SLIGHT
from zoo import s


@pytest.mark.parametrize(
    "G",
    [
        1 / (s + 1) + SLIGHT / (s + 2),
        1 / (s + 1) + 1e-12 / s,
        1 / (s + 1) + 1e-9 / (s**2 + 2e-6 * s + 9),
        1 / (s + 1) + 1e-3 / (s + 1e9),
    ],
)
def test_a_reduction_that_drops_a_faint_mode_is_refused(G):
    def strongest(A, B, C, tol):
        poles, vectors = np.linalg.eig(A)
        residues = (C @ vectors).ravel() * np.linalg.solve(vectors, B).ravel()
        k = np.abs(residues).argmax()
        return [[poles[k].real]], [[1]], [[residues[k].real]]

    with pytest.raises(ctrlx.NumericalError, match="different frequency response"):
        minimal_realization(intake(G, "G").matrices, False, realizer=strongest)
