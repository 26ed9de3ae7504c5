"""The convolution in whole numbers encloses the plain sums."""

import numpy as np
import pytest
from flint import acb

from numeric_bridge.core import balls
from numeric_bridge.inversion.convolution import convolutions


@pytest.mark.parametrize("stride", [1, 2])
def test_it_encloses_the_exact_sums_of_columns_of_any_size(stride):
    random = np.random.default_rng(3)

    def sequence(length, scale):
        return [acb(*pair) * scale / 3 for pair in random.normal(size=(length, 2)).tolist()]

    with balls.precision(300):
        fixed, columns = sequence(40, 5), [sequence(9, x) for x in (1e6, 1, 1e-12, 1e-60, 0)]
        wanted = range(16, 40, 3)
        found = convolutions(fixed, columns, stride, wanted, 80)
        for column, sums in zip(columns, found, strict=True):
            for m, value in zip(wanted, sums, strict=True):
                assert value.contains(sum(x * fixed[m - stride * i] for i, x in enumerate(column)))
                assert value.rad() < 1e9 * 2.0**-76
