import math

import numpy as np

from ctrlx.numerics.polynomials import exact


def test_sturm_counts_distinct_roots_and_positivity_is_exact():
    p = exact.from_floats(np.poly([-1, 0.5, 2, 2, 7]))
    assert [exact.count_roots(p, *ends) for ends in ((0, math.inf), (0.6, 3), (3, 6))] == [3, 1, 0]
    square = exact.multiply([3, -1], [3, -1])
    assert not exact.is_positive(square)
    assert exact.is_positive([c * 10**30 + (i == 2) for i, c in enumerate(square)])
