import pickle

import numpy as np
import pytest

import plants


def test_a_result_prints_briefly_pickles_whole_and_cannot_be_changed():
    design = plants.chang().hinfsyn(1, 1)
    assert len(repr(design).splitlines()) < 15
    copy = pickle.loads(pickle.dumps(design))
    assert repr(copy) == repr(design)
    assert np.array_equal(copy.K.A, design.K.A)
    assert copy.K.input_labels == design.K.input_labels
    assert copy.info.controllers(0.1).nstates == 2
    with pytest.raises(AttributeError):
        design.info.gamma_lower = 0
