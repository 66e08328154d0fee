"""The methods name only the assumptions behind the limits that they quote."""

import math

import pandas as pd
import pytest

from fivevec.export.methods import assumed_star


@pytest.mark.parametrize(("mountain", "r_mode"), [(1e-7, 1e-5), (1e-7, math.nan), (math.nan, 1e-5)])
def test_each_quoted_limit_has_its_own_assumption_and_no_other(mountain, r_mode):
    rows = pd.DataFrame(
        {"ellipticity": [mountain, math.nan], "r_mode_amplitude": [math.nan, r_mode]}
    )
    text = assumed_star(rows)
    assert ("moment of inertia" in text) == math.isfinite(mountain)
    assert ("solar masses" in text) == math.isfinite(r_mode)
    assert ("the second" in text) == math.isfinite(mountain + r_mode)
    assert "unknown inclination" in text
