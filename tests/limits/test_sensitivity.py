"""The limits against the paper's, and the extrapolated ones against injected ones."""

import numpy as np
import pytest
import yaml

from fivevec.limits.extrapolate import extrapolate
from fivevec.workflow.limits import template_error
from tests.support.limits import O3_DAYS, Searched, limits_search, o3_noise
from tests.support.workflow import ROOT

PAPER_BANDS = (90, 100, 125, 222, 304, 400, 500)


@pytest.mark.validate
@pytest.mark.parametrize(("offsets", "low", "high"), [(True, 58, 76), (False, 165, 215)])
def test_the_depth_at_229_hz_over_o3(run_workflow, shared_data, offsets, low, high):
    config = yaml.safe_load((ROOT / "config/config.yaml").read_text())
    config |= {"detectors": ["L1"], "bands": {"only": [229]}, "data": o3_noise(shared_data)}
    config["templates"] = {"nominal": config["templates"]["nominal"]}
    config["upper_limits"] |= {"bands": [229]} | ({} if offsets else {"offsets": {}})
    run = run_workflow(config)
    (limit,) = run.table("upper_limits").itertuples()
    depth = run.table("bands")["asd"].item() / limit.h0_scaled
    print(
        f"\nOffsets {offsets}: depth {depth:.1f}, h0_scaled {limit.h0_scaled:.3g} ± "
        f"{limit.error:.1g}, h0 {limit.h0:.3g} ± {limit.h0_error:.1g}, ASD {limit.asd:.3g}"
    )
    assert low < depth < high


@pytest.mark.parametrize(("offsets", "low", "high"), [(True, 58, 76), (False, 165, 215)])
def test_the_depth_in_a_narrow_band_over_o3(offsets, low, high):
    """The loudest bin of a tenth of the band is lower, and so is the limit, by a known factor."""
    options = {} if offsets else {"offsets": {}}
    band = Searched(limits_search(229.45, 0.1, O3_DAYS, options | {"injections": 1000}))
    # In Gaussian noise the tail of S is an exponential in the larger eigenvalue.
    loudest = band.selection.loudest_s
    whole_band = np.sqrt(1 + max(band.selection.eigenvalues) * np.log(10) / loudest)
    assert low < band.limit.asd / (1.31 * band.limit.amplitude * whole_band) < high


def extrapolation_errors(data, width, days, injections):
    """Return extrapolated / injected − 1, for H0 and h0, from the paper's seven bands."""

    def searched(edge, **changes):
        options = {"injections": injections}
        return Searched(limits_search(edge, width, days, options, data=data | changes))

    measured = [searched(edge).limit for edge in PAPER_BANDS]
    errors = {}
    for edge, changes in ((30, {}), (950, {}), (229, {"asd": {"L1": 3 * measured[3].asd}})):
        band = searched(edge, **changes)
        guess = extrapolate(band.blank, measured, template_error(band.plan)[0])
        ratios = guess.amplitude / band.limit.amplitude, guess.h0 / band.limit.h0
        errors[edge] = np.array(ratios) - 1
    return errors


def test_extrapolated_limits_are_near_injected_ones():
    errors = extrapolation_errors({"format": "simulated"}, 0.5, 30, 1000)
    assert np.abs(list(errors.values())).max() < 0.15


@pytest.mark.validate
def test_extrapolated_limits_are_near_injected_ones_over_o3(shared_data):
    errors = extrapolation_errors(o3_noise(shared_data), 1, O3_DAYS, 4600)
    for edge, (amplitude, h0) in errors.items():
        print(f"\n{edge} Hz: extrapolated H0 {amplitude:+.1%}, h0 {h0:+.1%}", end="")
    assert np.abs(list(errors.values())).max() < 0.15


def test_one_injected_band_is_enough_to_extrapolate_from():
    one, *others = (Searched(limits_search(edge, 0.5, 30)) for edge in (229, 30, 950))
    for band in others:
        guess = extrapolate(band.blank, [one.limit], template_error(band.plan)[0])
        assert guess.amplitude / band.limit.amplitude == pytest.approx(1, abs=0.15)
