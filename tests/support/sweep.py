"""What must hold in every scenario, for all three searches, through the public library."""

import math

import numpy as np
import yaml

import fivevec
from fivevec.physics.wander import excursion
from tests.support.scenarios import SEARCHES

# A wave of a search's own model must be found from this SNR on: about twice the threshold's.
LOUD = 25

# The truth must lie within so many errors.
ERRORS = 5

# A limit leaves out 5% of the waves at its own h0, and next to none at this many times that.
ABOVE_LIMIT = 1.3

# A wave need not be found beside something that is this many times as loud, anywhere in its band.
DYNAMIC_RANGE = 30

# A wave that a search has no model for can be fitted well by a wrong one that it has.
UNMODELLED = "outside the model"

# Noise makes a detection in 1% of the searches, and next to never one with a smaller p_value.
MARGINAL, CHANCE = 1e-4, "marginal false detection"


def faults_of(scenario):
    """Return what is wrong with the results of a scenario, and its tables."""
    found = fivevec.search_band(scenario.config, scenario.frequency)
    signals, limits = found.signals, found.upper_limits
    passed = signals[signals["verdict"] == "signal"]
    faults = [f"{row.search}: a signal without h0" for row in passed.itertuples() if not row.h0 > 0]
    detected = passed[passed["p_value"] < 0.01]
    unexplained = detected
    for wave in scenario.waves:
        apart = (unexplained["frequency"] - wave.injection["frequency"]).abs()
        marginal = (unexplained["p_value"] > MARGINAL) & ~unexplained["at_wall"]
        near = apart < np.where(marginal, 1e-4, wave.reach)
        rows, unexplained = unexplained[near], unexplained[~near]
        name = f"the wave at {wave.injection['frequency']:.6f} Hz (SNR {wave.snr:.0f})"
        if rows["wave"].nunique() > 1:
            faults.append(f"{name} is counted as {rows['wave'].nunique()} waves")
        for search in SEARCHES if "bank" in scenario.config else SEARCHES[2:]:
            own, limit = rows[rows["search"] == search], limits[limits["search"] == search]
            wrong = _faults_of_wave(scenario, wave, search, own, limit, found.posteriors)
            faults += [f"{search}: {name} {fault}" for fault in wrong]
    faults += [
        f"{row.search}: a {CHANCE if row.p_value > MARGINAL else 'false detection'} at "
        f"{row.frequency:.6f} Hz, with p = {row.p_value:.2g}"
        for row in unexplained.itertuples()
    ]
    return [*faults, *_faults_of_limits(limits)], signals, limits


def _faults_of_limits(limits):
    """Yield the limits that are out of order: a face-on star is the easiest to find."""
    for lower, higher in (
        ("h0_circular", "h0"),
        ("h0_circular", "h0_linear"),
        ("h0", "h0_calibrated"),
        ("torque_balance", "torque_balance_high"),
    ):
        for search in limits.loc[limits[lower] > limits[higher], "search"]:
            yield f"{search}: {lower} is above {higher}"


def _faults_of_wave(scenario, wave, search, rows, limits, posteriors):
    truth = wave.injection
    if len(rows) > 1:
        yield f"has {len(rows)} rows"
    if search in wave.searches and rows.empty:
        if wave.snr > LOUD and not _hidden(scenario, wave, search):
            yield "is missed"
        if (ABOVE_LIMIT * limits["h0"] < truth["h0"]).any():
            yield f"is missed, at {truth['h0']:.3g}, above a limit of {limits['h0'].min():.3g}"
    true = {name: truth[name] for name in ("frequency", "h0", "cosi")}
    true["asini"] = truth.get("orbit", {}).get("asini", math.nan)
    # A search for steady waves may quote any frequency that a wandering one has had.
    span, strayed = scenario.config["span"], 0
    if search != "semicoherent":
        strayed = excursion(truth["wander"], span["end"] - span["start"])
    if scenario.config["semicoherent"]["offsets"].get("ecc"):
        true["ecc"] = truth["orbit"].get("ecc", 0)
    true["fdot"] = truth.get("fdot", 0)
    for n, row in rows[~rows["at_wall"]].iterrows():
        for name, value in true.items():
            off = abs(row[name] - value) - strayed * (name == "frequency")
            # Near a circular polarisation, the posterior of h0 and cos ι has a long tail.
            drawn = (
                n in posteriors and posteriors[n][name].min() < value < posteriors[n][name].max()
            )
            if (pull := off / row[f"{name}_error"]) > ERRORS and not drawn:
                where = "" if search in wave.searches else f" ({UNMODELLED})"
                yield f"has its {name} {pull:.1f} errors off, and no flag{where}"


def _hidden(scenario, wave, search):
    """Tell whether a louder line lies in a wave's way, or something far louder in its band.

    A search that flattens the lines loses only a part of a wave that sweeps far past them.
    """
    frequency, orbit = wave.injection["frequency"], wave.injection.get("orbit")
    sweep = frequency * math.tau * orbit["asini"] / orbit["period"] if orbit else 0
    flattens = search != "nominal" and wave.snr > 2 * LOUD
    lines = [
        snr
        for at, swing, snr in scenario.lines
        if abs(at - frequency) < wave.reach + swing and not (flattens and sweep > 3 * swing + 5e-3)
    ]
    others = [other.snr for other in scenario.waves] + [snr for *_, snr in scenario.lines]
    return max(lines, default=0) > wave.snr / 2 or max(others) > DYNAMIC_RANGE * wave.snr


def how_to_repeat(scenario):
    return (
        f"To repeat it, save this as sweep.yaml, and call "
        f"fivevec.search_band('sweep.yaml', {scenario.frequency}):\n\n"
        + yaml.safe_dump(scenario.config, default_flow_style=None, sort_keys=False)
    )
