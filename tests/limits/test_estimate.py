"""From the injections' amplitudes to a limit, and from a limit to what it means."""

import math

import lal
import numpy as np
import pytest
from scipy import integrate, optimize, stats

from fivevec.config.loader import load_config
from fivevec.limits.derived import breadth, ellipticity, torque_balance
from fivevec.limits.estimate import H0_TO_STRAIN, Limit, estimate, least_amplitude
from fivevec.limits.extrapolate import extrapolate
from fivevec.limits.population import draw_signals
from fivevec.physics.band import Band
from fivevec.plan import Plan
from tests.support.workflow import ROOT

SCALE = 1e-25
AMPLITUDES = stats.lognorm(0.3, scale=2 * SCALE)


def blank(edge=229, confidence=0.95, scale=SCALE, **found):
    return Limit("nominal", "L1", Band(edge, edge + 1), confidence, 5e-24, scale, **found)


def drawn(count, seed=0, confidence=0.95):
    generator = np.random.default_rng(seed)
    amplitudes = AMPLITUDES.rvs(count, random_state=generator)
    return estimate(blank(confidence=confidence), amplitudes, generator.uniform(-1, 1, count))


def h0_per_amplitude(cosi):
    return 2 / math.sqrt(1 + 6 * cosi**2 + cosi**4)


@pytest.fixture(scope="module")
def paper():
    return Plan(load_config(ROOT / "config/config.yaml"))


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.95])
def test_the_limits_are_the_quantiles_of_both_amplitudes(confidence):
    def recovered(h0):
        return integrate.quad(lambda c: AMPLITUDES.cdf(h0 * SCALE / h0_per_amplitude(c)), 0, 1)[0]

    limit = drawn(200_000, confidence=confidence)
    assert limit.amplitude / AMPLITUDES.ppf(confidence) == pytest.approx(1, abs=0.005)
    direct = optimize.brentq(lambda h0: recovered(h0) - confidence, 1, 20)
    assert limit.h0 / SCALE == pytest.approx(direct, rel=0.005)
    assert limit.recovery == pytest.approx(AMPLITUDES.cdf(limit.ladder), abs=0.005)


@pytest.mark.parametrize("count", [100, 4600])
def test_the_error_is_the_scatter_between_campaigns(count):
    limits = [drawn(count, seed) for seed in range(300)]
    for name in ("amplitude", "h0"):
        scatter = np.std([getattr(limit, name) for limit in limits])
        quoted = np.mean([getattr(limit, f"{name}_error") for limit in limits])
        assert quoted / scatter == pytest.approx(1, abs=0.2)


def test_the_papers_factor_is_the_mean_over_inclination():
    assert integrate.quad(h0_per_amplitude, 0, 1)[0] == pytest.approx(H0_TO_STRAIN, rel=0.01)


def test_a_curve_that_stays_below_the_confidence_gives_no_limit():
    limit = estimate(blank(), np.r_[np.full(94, SCALE), np.full(6, np.inf)], np.zeros(100))
    assert limit.recovery.max() == 0.94
    assert (limit.amplitude, limit.amplitude_error, limit.h0, limit.h0_error) == (None,) * 4
    assert extrapolate(blank(500), [limit]).amplitude is None


def test_the_least_amplitude_is_found_or_is_infinite():
    found = least_amplitude(lambda amplitude: amplitude > 3.7 * SCALE, SCALE)
    assert found / SCALE == pytest.approx(3.7, rel=0.002)
    assert least_amplitude(lambda amplitude: False, SCALE) == math.inf


def test_extrapolation_continues_a_power_law_and_follows_the_loudest_bin():
    def exact(edge, scale):
        value = 3 * scale * ((edge + 0.5) / 100) ** 0.2
        values = {"amplitude": value, "amplitude_error": value / 100}
        return blank(edge, scale=scale, h0=2 * value, h0_error=value / 50, **values)

    measured = [exact(edge, SCALE * (1 + edge % 3)) for edge in (90, 100, 125, 222, 304, 400, 500)]
    for edge in (30, 229, 950):
        found, truth = extrapolate(blank(edge, scale=7 * SCALE), measured), exact(edge, 7 * SCALE)
        assert found.amplitude / truth.amplitude == pytest.approx(1, abs=0.01)
        assert found.h0 / truth.h0 == pytest.approx(1, abs=0.01)


def test_the_injections_are_the_papers_population(paper):
    signals = draw_signals(Band(222, 223), paper.boxes["upper_limits"], paper.config.upper_limits)
    assert len(signals) == 4600
    for values, middle, half_width in (
        ([s.frequency for s in signals], 222.5, 0.15),
        ([s.cosi for s in signals], 0, 1),
        ([s.psi for s in signals], math.pi, math.pi),
        ([s.orbit.asini for s in signals], 1.8, 0.014),
        ([s.orbit.period for s in signals], 68023.92, 0.024),
        ([s.orbit.ecc for s in signals], 0.0132, 1e-4),
        ([math.degrees(s.orbit.argp) for s in signals], 45.1, 0.01),
        ([s.orbit.tp for s in signals], 1078161997.8, 0.1),
    ):
        uniform = stats.uniform(middle - half_width, 2 * half_width)
        assert stats.kstest(values, uniform.cdf).pvalue > 0.001


def test_the_seed_alone_fixes_the_injections(paper):
    def draw(**changes):
        options = paper.config.upper_limits.model_copy(update={"injections": 200} | changes)
        return draw_signals(Band(222, 223), paper.boxes["upper_limits"], options)

    assert draw() == draw() != draw(seed=2)
    assert np.ptp([signal.frequency for signal in draw(central_share=1)]) > 0.95


def test_torque_balance_is_the_papers_curve():
    spins = np.array([75, 300])
    assert torque_balance(2 * spins) / 1e-26 == pytest.approx([7, 3.5])


def test_ellipticity_inverts_the_quadrupole_formula():
    spin = 2 * math.pi * 100
    h0 = 4 * lal.G_SI * 1e38 * 1e-6 * spin**2 / (lal.C_SI**4 * 2800 * lal.PC_SI)
    assert ellipticity(h0, 200, 2.8) == pytest.approx(1e-6, rel=1e-6)


def test_the_breadth_of_the_papers_search_is_the_papers(paper):
    found = breadth(paper.bands.values(), paper.boxes["upper_limits"], paper.config.span.duration)
    assert math.log10(found) == pytest.approx(12.1, abs=0.05)
