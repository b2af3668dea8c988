import numpy as np
import pandas as pd
import pytest

import xr_uncert as xu


def test_rounded_matrices_are_all_accepted(rng):
    repairs = 0
    for i in range(1000):
        factors = rng.normal(size=(10, 2 + i % 14))
        rounded = np.corrcoef(factors + 1e-3 * rng.normal(size=factors.shape)).round(2)
        if np.linalg.eigvalsh(rounded)[0] > -1e-10:
            np.testing.assert_array_equal(xu.repair_correlation(rounded), rounded)
            continue
        with pytest.warns(xu.UncertaintyWarning, match="largest change"):
            valid = xu.repair_correlation(rounded)
        repairs += 1
        assert np.linalg.eigvalsh(valid)[0] > -1e-10
        assert np.abs(valid - rounded).max() <= 0.01
        np.testing.assert_array_equal(np.diag(valid), 1)
    assert repairs > 300


@pytest.mark.parametrize(("ab", "ac", "bc"), [(0.9, 0.9, -0.9), (0.8, 0.8, 0)])
def test_wrong_data_is_not_taken_for_rounding(ab, ac, bc):
    with pytest.raises(ValueError, match="impossible together"):
        xu.repair_correlation([[1, ab, ac], [ab, 1, bc], [ac, bc, 1]])


def test_a_labelled_matrix_is_matched_by_name():
    matrix = pd.DataFrame([[0.5, 1, 0], [1, 0.5, 0], [0, 0, 1]], list("cab"), list("acb"))
    inputs = {"a": xu.normal(u=1), "b": xu.normal(u=2), "c": xu.normal(u=3)}
    assert xu.propagate(lambda a, b, c: a + b + c, inputs, correlation=matrix).u == pytest.approx(
        17**0.5
    )
    pd.testing.assert_frame_equal(xu.repair_correlation(matrix), matrix.astype(float))


def test_correlations_of_separate_calls_must_be_possible_together():
    x, y, z = (xu.normal(1, u=1) for _ in range(3))
    a, b = (
        xu.propagate(lambda v, y: v - y / 2, {"v": v, "y": y}, correlation={("v", "y"): 0.9})
        for v in (x, z)
    )
    with pytest.raises(ValueError, match="impossible together"):
        a + b
