"""Dead samples in a heterodyned series, against the same series without them."""

import numpy as np
import pytest

import fivevec
from tests.data.writers import T0
from tests.support.dirt import DEATHS, kill

COUNT, CADENCE, ASD, FREQUENCY = 7200, 60, 1e-23, 100.0
DEAD = [(1000, 1050), (3000, 3012), (5000, 5006), (6000, 6004)]

PAR = """PSRJ J0000
RAJ 05:34:31.97
DECJ 22:00:52.07
F0 50.0
PEPOCH 58600
UNITS TDB
"""


def searched(folder, values, kept=slice(None)):
    rows = np.c_[T0 + CADENCE * (np.arange(COUNT) + 0.5), values.real, values.imag]
    np.savetxt(folder / "H1.txt", rows[kept])
    (folder / "star.par").write_text(PAR)
    config = {
        "detectors": ["H1"],
        "span": {"start": T0, "end": T0 + COUNT * CADENCE},
        "bands": {"start": FREQUENCY - 0.0025, "end": FREQUENCY + 0.0025, "width": 0.005},
        "source": {"par": str(folder / "star.par")},
        "data": {"format": "heterodyned", "files": {"H1": str(folder / "H1.txt")}},
        "injections": [{"frequency": FREQUENCY, "h0": 6e-25, "cosi": 0.5}],
    }
    return fivevec.search_band(config, FREQUENCY).bands.iloc[0]


@pytest.mark.parametrize("how", [how for how in DEATHS if how != "filtered"])
def test_dead_samples_are_a_gap(tmp_path, how):
    values = np.random.default_rng(3).normal(0, ASD / (4 * CADENCE) ** 0.5, (COUNT, 2)) @ [1, 1j]
    kept = np.ones(COUNT, bool)
    for first, end in DEAD:
        kept[first:end] = False
    wanted = searched(tmp_path, values, kept)
    found = searched(tmp_path, kill(values, 1, how, DEAD))
    assert found["asd"] / ASD == pytest.approx(1, abs=0.04)
    assert found["asd"] / wanted["asd"] == pytest.approx(1, abs=0.03)
    assert found["loudest_s_prime"] > 0.95 * wanted["loudest_s_prime"] > 15
    assert wanted["dropped_time"] == 0
    assert found["dropped_time"] < 1.5 * CADENCE * (~kept).sum()
