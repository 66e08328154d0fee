"""Bands that follow from the spin, and what their limits say of the star."""

from dataclasses import replace

import pytest

import fivevec
from fivevec import InputError, steps
from fivevec.errors import InputWarning
from fivevec.followup.significance import detections
from fivevec.physics.waveform import Signal
from tests.support import lal
from tests.support.catalogues import planned
from tests.support.workflow import O3_START, SCO_X1, small_search


def spinning(spin, harmonics=(1, "4/3", 2), width=None, **source):
    bands = {"harmonics": list(harmonics), "width": width}
    return small_search(bands=bands, source=SCO_X1 | {"spin": spin} | source)


def test_a_band_is_centred_on_each_multiple_of_the_spin():
    bands = list(planned(spinning(400.97521037)).bands.values())
    middles = [(band.low + band.high) / 2 for band in bands]
    assert middles == pytest.approx([400.97521037, 534.63361383, 801.95042074], abs=1e-8)
    assert [band.high - band.low for band in bands] == pytest.approx([0.1] * 3)


def test_further_bands_cover_an_uncertain_spin():
    plan = planned(spinning(300, (1, 2), 0.1, spin_offset=0.05))
    edges = {h: [bands[0].low, bands[-1].high, len(bands)] for h, bands in plan.harmonics.items()}
    assert edges == {1: [299.95, 300.05, 1], 2: [599.85, 600.15, 3]}


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        (spinning(None), "source.spin is missing"),
        (spinning(1.5, width=0.6), "the bands at 1 and 4/3 times a spin of 1.5 Hz overlap"),
        (spinning(0.3), "a search reaches from 1 to 8192 Hz"),
        (spinning(300, ("4/0",)), "not a number, or a fraction"),
        (spinning(300, (2, "4/2")), "each once"),
        (spinning(300, spin_offset=1e4), "needs more than 20,000 bands"),
        (spinning(300) | {"bands": {"harmonics": 2, "only": 600}}, "not both"),
    ],
)
def test_bands_that_cannot_follow_from_the_spin_are_refused(config, cause):
    with pytest.raises(InputError, match=cause):
        planned(config)


def test_a_rounded_four_thirds_is_warned_of():
    with pytest.warns(InputWarning, match="1.33 is taken as it is; for an r-mode, write 4/3"):
        steps.read_plan(spinning(300, (1.33,)))


def test_the_limit_gives_an_r_mode_at_four_thirds_and_an_ellipticity_at_twice_the_spin():
    config = spinning(75, width=0.01) | {"upper_limits": {"injections": 40, "distance": 2}}
    once, r_mode, twice = (fivevec.search_band(config, f).upper_limits for f in (75, 100, 150))
    assert once[["ellipticity", "r_mode_amplitude"]].isna().all(axis=None)
    assert r_mode["ellipticity"].isna().all() and twice["r_mode_amplitude"].isna().all()
    # Owen (2010): α = 0.028 for h0 = 1e-24 at 1 kpc and 100 Hz.
    alpha = 0.028 * 2 * r_mode["h0"] / 1e-24
    assert r_mode["r_mode_amplitude"].tolist() == pytest.approx(alpha.tolist(), rel=0.02)
    # The paper's equation 5: h0 = 1.06e-26 for ε = 1e-6 at 1 kpc and 100 Hz.
    epsilon = 1e-6 * 2 * twice["h0"] / (1.06e-26 * 1.5**2)
    assert twice["ellipticity"].tolist() == pytest.approx(epsilon.tolist(), rel=0.01)


@pytest.mark.long
def test_the_spin_down_of_a_par_file_is_scaled_to_each_harmonic(tmp_path, run_workflow):
    """LAL's waves slow down in proportion to their frequency, by 8 to 17 cycles in the span."""
    spin, slowing, seconds = 10.2, -5e-10, 180_000
    epoch = 44244 + (O3_START + 51.184) / 86400
    lines = "PSRJ J1619-15", "RAJ 16:19:55.067", "DECJ -15:38:25.02", "UNITS TDB"
    par = [*lines, f"F0 {spin}", f"F1 {slowing}", f"PEPOCH {epoch:.11f}"]
    (tmp_path / "star.par").write_text("\n".join(par))
    config = spinning(None, width=0.02) | {"source": {"par": str(tmp_path / "star.par")}}
    config |= {"span": {"start": O3_START, "end": O3_START + seconds}, "templates": {}}
    star, harmonics = planned(config).source, (1, 4 / 3, 2)
    sources = [replace(star, spindown=(h * slowing,), harmonics=()) for h in harmonics]
    waves = [Signal(h * spin, 8e-25, 0.5, 0.3, 1.0) for h in harmonics]
    starts = range(O3_START, O3_START + seconds, 1800)
    files = {
        name: lal.make_sfts(
            tmp_path / name, name, sources, waves, O3_START, starts, 1800, 9, 22, 5e-24, seed
        )
        for seed, name in enumerate(("H1", "L1"), start=1)
    }
    config |= {"data": {"format": "sft", "files": files}, "bank": {}, "semicoherent": {}}
    config |= {"upper_limits": {"injections": 20}}
    config["review"] = {"injections": 1, "off_source": 1, "off_source_bands": 1}
    found = detections(run_workflow(config).table("signals"))
    for wave in waves:
        rows = found[(found["frequency"] - wave.frequency).abs() < 1e-6]
        assert sorted(rows["search"]) == ["bank", "nominal", "semicoherent"]
        assert ((rows["h0"] - wave.h0).abs() < 4 * rows["h0_error"]).all()
    assert len(found) == 9
    given = fivevec.follow_up(config | {"results": str(tmp_path / "results")}, spin)
    assert given.signals["two_f"].max() > 0.9 * found.loc[found["band"] < 11, "two_f"].max()
