"""What each table of the summary is, and the type, unit and meaning of each of its columns."""

from dataclasses import dataclass, replace

from fivevec.data.cleaning.dropped import CAUSES
from fivevec.followup.records import TESTS
from fivevec.limits.estimate import H0_TO_STRAIN
from fivevec.physics.detectors import DETECTORS
from fivevec.stages.searches import BOX_KEYS

#: The unit of an amplitude spectral density and of a depth, 1/√Hz, as astropy reads it.
PER_ROOT_HZ = "Hz(-1/2)"


@dataclass(frozen=True)
class Meaning:
    """A column's `kind` (float, int, bool or str), `unit` ("" for none) and `description`."""

    kind: type
    unit: str
    description: str


def _number(description: str, unit: str = "") -> Meaning:
    """Return the meaning of a column of real numbers, which by default have no unit."""
    return Meaning(float, unit, description)


def _count(description: str) -> Meaning:
    """Return the meaning of a column of whole numbers."""
    return Meaning(int, "", description)


def _flag(description: str) -> Meaning:
    """Return the meaning of a column that is true or false."""
    return Meaning(bool, "", description)


def _text(description: str) -> Meaning:
    """Return the meaning of a column of words."""
    return Meaning(str, "", description)


#: What one row of each table is. A search of a box of orbits has two tables of its own.
TITLES = {
    "search": "What was searched",
    "targets": "The result for each star of the catalogue, and each multiple of its spin",
    "target_waves": "The waves of all stars that passed every test",
    "stars": "The stars as they were searched",
    "upper_limits": "Upper limits, for each search, detector and band",
    "sensitivity": "The lowest upper limit of each search and detector",
    "injections": "Every injection behind an upper limit",
    "signals": "The outliers of every search, with their estimates and verdicts",
    "posteriors": "Equally weighted samples of one outlier's posterior",
    "bands": "The data and the thresholds of each band, for each exact orbit and detector",
    "counts": "Candidates of the exact-orbit search after each veto",
    "candidates": "Every bin above the threshold in the exact-orbit search",
    "skipped": "Input that was unreadable, missing or known to be spoilt",
    "disturbed": "Frequencies at which a limit does not hold, or holds only weakly",
    "review": "The outcome of each check of the review",
    "review_injections": "The review's blind injections",
    "review_off_source": "The review's searches at other positions on the sky",
    "review_hardware": "The review's follow-ups of hardware injections",
    **{f"{name}_bands": f"The result of the search '{name}' in each band" for name in BOX_KEYS},
    **{f"{n}_candidates": f"Every peak above the threshold in the search '{n}'" for n in BOX_KEYS},
}

# The parameters of a wave, each of which may have a column `<name>_error`.
_WAVE = {
    "frequency": _number(
        "Frequency in the source's frame: at the start of the span or, in the semi-coherent "
        "search, the mean over the span",
        "Hz",
    ),
    "fdot": _number("Steady drift of the frequency, beyond the source's known spin-down", "Hz / s"),
    "h0": _number("Strain amplitude h0"),
    "cosi": _number("Cosine of the inclination of the spin axis"),
    "psi": _number("Polarisation angle", "rad"),
    "phi0": _number("Phase of the wave at the start of the span", "rad"),
    "asini": _number("Projected semi-major axis of the orbit, in light-seconds", "s"),
    "period": _number("Orbital period", "s"),
    "ecc": _number("Orbital eccentricity"),
    "argp": _number("Argument of periapsis", "rad"),
    "tp": _number("Time of periapsis, in barycentric GPS seconds", "s"),
    "tasc": _number("Time of the ascending node nearest mid-span, in barycentric GPS seconds", "s"),
}

# The columns that mean the same in every table, unless `_BY_TABLE` says otherwise.
_SHARED = {
    **_WAVE,
    **{
        f"{name}_error": replace(meaning, description=f"One-sigma error of {name}")
        for name, meaning in _WAVE.items()
    },
    "search": _text("The search: an exact orbit's name, or the name of a search of a box"),
    "template": _text("Name of the exact orbit"),
    "detector": _text("The detector, or network for all together"),
    "band": _number("Lower edge of the band, in the source's frame", "Hz"),
    "band_high": _number("Upper edge of the band, in the source's frame", "Hz"),
    "status": _text("Either ok or no data"),
    "note": _text("Remarks on this row"),
    "asd": _number("Amplitude spectral density of the noise, one-sided", PER_ROOT_HZ),
    "two_f": _number("The statistic 2F of all detectors together"),
    **{f"two_f_{name}": _number(f"The statistic 2F in {name} alone") for name in DETECTORS},
    "verdict": _text("Either signal, the first test that failed, or not tested"),
    "p_value": _number("Chance that Gaussian noise gives one as loud in that whole search"),
    "known_line": _flag("A listed instrumental line lies within its Doppler range"),
    "wander": _number("Root-mean-square step of the frequency's random walk in ten days", "Hz"),
    "trial": _text("Name of the review's trial"),
    "loudest_frequency": _number("Frequency of the band's loudest result", "Hz"),
}

_OF_A_STAR = {
    "name": _text("Name of the star"),
    "harmonic": _number("The wave's frequency over the star's spin"),
}

_STAGES = {
    "above_threshold": _count("Bins above the threshold"),
    "internal": _count("Bins that also pass the veto within their detector"),
    "coincident": _count("Bins that pass both vetoes, or the only one that applies"),
}

_LIMITS = {
    "h0": _number("Upper limit on h0, for an isotropic inclination. This is the one to quote"),
    "h0_error": _number("Statistical error of the limit h0"),
    "h0_depth": _number("Sensitivity depth: asd over h0", PER_ROOT_HZ),
    "amplitude": _number("Upper limit on the amplitude H0 of the method's paper"),
    "h0_scaled": _number(f"{H0_TO_STRAIN} H0, which the method's paper quotes for h0"),
    "error": _number("Statistical error of h0_scaled"),
    "depth": _number("Sensitivity depth of h0_scaled: asd over it", PER_ROOT_HZ),
    "method": _text("Either injections, if measured in this band, or extrapolated"),
    "status": _text(
        "Either ok, no data, not reached (too few injections were recovered) or withheld (the "
        "limit would not hold)"
    ),
    "note": _text("Why the limit is withheld, or what its band holds"),
    "detection": _flag("The band holds a detection, which can raise its limit"),
    "confidence": _number("Share of the injections that is recovered at the limit"),
    "torque_balance": _number("The h0 of torque balance at mid-band, for the shortest lever arm"),
    "torque_balance_high": _number("The h0 of torque balance at mid-band, for the longest arm"),
    "position_loss": _number("Share of a wave's power that the position's error can cost"),
    "ellipticity": _number("Upper limit on the star's ellipticity, from h0"),
    "r_mode_amplitude": _number("Upper limit on the amplitude of an r-mode, from h0"),
    "h0_circular": _number("Upper limit on h0 for circular polarisation, |cos(iota)| = 1"),
    "h0_linear": _number("Upper limit on h0 for linear polarisation, cos(iota) = 0"),
    "h0_inclined": _number("Upper limit on h0 for the inclination in source.inclination"),
    **{
        f"h0_{kind}_error": _number(f"Statistical error of the limit h0_{kind}")
        for kind in ("circular", "linear", "inclined")
    },
    "h0_calibrated": _number("The limit h0, raised by the error of the calibration"),
    "review": _text("The review's verdict on this limit: passed, failed or not checked"),
    "lg_breadth": _number("Logarithm to base ten of the breadth of the search (Wette 2023)"),
    "headline": _flag("This is the limit to quote: the lowest of the search that assumes least"),
    "assumes": _text("The orbits and the spin that the limit holds for"),
}

_BOX_BANDS = {
    "templates": _count("Orbits at which the band was searched"),
    "threshold": _number("Threshold in the search's statistic: 2F, or the second stage's score"),
    "loudest_two_f": _number("Largest 2F in the band, before any orbit is refined"),
    "loudest_score": _number("Largest score of the second stage in the band"),
    "above_threshold": _count("Peaks above the threshold"),
    "consistent": _count("Peaks above the threshold that pass the search's vetoes"),
    "coherence": _number("Length of a coherent segment", "s"),
    "peaks": _count("Peaks that the first stage passed to the second"),
    "tracks": _count("Tracks of the frequency along which the first stage added its segments"),
}

_BOX_CANDIDATES = {
    "expected": _number("Mean number of peaks this loud that Gaussian noise makes in the band"),
    "consistent": _flag("It passes the search's vetoes"),
    "sum": _number("The first stage's sum, in standard deviations of the noise above its mean"),
    "score": _number("The second stage's logarithm of the Bayes factor"),
    "snr": _number("Signal-to-noise ratio along its track"),
    "steady": _flag("Its signal-to-noise ratio grows evenly with time"),
    "track": _count("Number of the first stage's track on which it was found, from 0"),
}

_BY_TABLE: dict[str, dict[str, Meaning]] = {
    "search": {
        "source": _text("Name of the star"),
        "ra": _number("Right ascension (ICRS)", "rad"),
        "dec": _number("Declination (ICRS)", "rad"),
        "start": _number("Start of the span, in GPS seconds", "s"),
        "end": _number("End of the span, in GPS seconds", "s"),
        "low": _number("Lower edge of the first band", "Hz"),
        "high": _number("Upper edge of the last band", "Hz"),
        "format": _text("Kind of input data"),
        "injections": _count("Software signals that were added to the searched data"),
    },
    "upper_limits": _LIMITS,
    "sensitivity": _LIMITS,
    "injections": {
        "population": _text(
            "Whose limit it measures: isotropic (h0), circular, linear or inclined (h0_circular "
            "and so on)"
        ),
        "tasc": _number("Time of the ascending node, in barycentric GPS seconds", "s"),
        "seed": _count("Seed of its frequency's random walk"),
        "h0": _number("Least h0 at which it is recovered; infinite if it never is"),
    },
    "signals": {
        **{name: _number(f"Figure of the test '{name}'") for name in TESTS},
        **{f"{n}_limit": _number(f"The test '{n}' fails above this figure") for n in TESTS},
        "loudness": _number("The followed peak in its search's own statistic: S', 2F or score"),
        "peaks": _count("Peaks in its cluster"),
        "untested": _count("Peaks of its cluster that were not tested"),
        "low": _number("Lowest frequency of its cluster", "Hz"),
        "high": _number("Highest frequency of its cluster", "Hz"),
        "at_edge": _flag("It may be a sideband of a wave outside the searched frequencies"),
        "at_wall": _flag("It may lie outside the search's model, so its values are not reliable"),
        "sideband": _flag("It is probably an orbital sideband of its wave"),
        "entry": _count("Its place in its band's stored follow-up, or -1 if it was not tested"),
        "local_two_f": _number("The statistic 2F against the noise right beside the peak"),
        "vetoed": _flag("The vetoes discarded it, and it was followed up for its loudness"),
        "posterior": _text("Its file of posterior samples in this release"),
        "wave": _count("One number for all rows of one wave or artefact"),
        "hardware_injection": _text("The hardware injection that it is"),
        "off_source_trials": _count("Searches of its band at other positions on the sky"),
        "off_source_louder": _count("Those of them that gave an outlier at least as loud"),
        "off_source_p_value": _number("Measured chance in its band: (louder + 1)/(trials + 1)"),
    },
    "posteriors": {},
    "bands": {
        **_STAGES,
        "live_time": _number("Length of the data", "s"),
        "loudest_s_prime": _number("Largest normalised statistic S' in the band"),
        "fitted_threshold": _number("Threshold in S' from a fit to the distribution of S"),
        "analytic_threshold": _number("Threshold in S' for Gaussian noise"),
        "threshold": _number("Threshold in S' that selected the candidates"),
        "bins": _count("Frequency bins searched"),
        "normalisation": _text("How S' was normalised: paper or robust"),
        "dropped_time": _number("Time dropped from the data, for all causes", "s"),
        **{f"dropped_{n}": _number(f"Time dropped: {why}", "s") for n, why in CAUSES.items()},
    },
    "counts": {**_STAGES, "initial": _count("Frequency bins searched")},
    "candidates": {
        "s": _number("The five-vector statistic S, in strain squared"),
        "s_prime": _number("S', which is S less its mean over the band, in standard deviations"),
        "internal": _flag("It passes the veto within its detector"),
        "coincident": _flag("It passes both vetoes, or the only one that applies"),
    },
    "skipped": {
        "file": _text("The GPS times that are lacking, or those in the name of the skipped file"),
        "cause": _text("Why this input was left out"),
    },
    "disturbed": {
        "low": _number("Lowest disturbed frequency of a wave, in the source's frame", "Hz"),
        "high": _number("Highest disturbed frequency of a wave, in the source's frame", "Hz"),
        "cause": _text("What disturbs these frequencies"),
        "effect": _text("What that does to a limit: no limit, may not hold, or weaker"),
        "search": _text("The search that is affected. Empty if all are"),
        "frequency": _number("Of a line, at the detector; of an outlier, at the source", "Hz"),
        "strength": _number("Factor by which the noise's power is raised"),
    },
    "review": {
        "check": _text("The check: injections, off_source or hardware"),
        "trials": _count("Trials that the check made"),
        "expected": _number("How many of them a sound search finds, on average"),
        "found": _count("How many of them were found"),
        "passed": _flag("The check passed. Empty if nothing could be checked"),
        "note": _text("What was found, or why nothing was checked"),
        "failed": _text("The searches whose limits a failure marks"),
    },
    "review_injections": {
        "aim": _text("The wave is at the limit, or at the median of the limit's recovery curve"),
        "h0": _number("Strain amplitude of the blind wave: the upper limit that it tests"),
        "method": _text("How that limit was set: injections or extrapolated"),
        "loudness": _number("The wave's loudest peak, in the search's own statistic"),
        "level": _number("The loudness above which the limit counts a wave as recovered"),
        "verdict": _text("The follow-up's verdict on the wave, if it made an outlier"),
        "outcome": _text("Either recovered, too faint or rejected"),
    },
    "review_off_source": {
        "search": _text("The search: exact for that of the exact orbits, or that of a box"),
        "reason": _text("Why this band was chosen"),
        "ra": _number("Right ascension that was searched (ICRS)", "rad"),
        "dec": _number("Declination that was searched (ICRS)", "rad"),
        "outliers": _count("Outliers of this trial"),
        "loudest_two_f": _number("Largest 2F of any of them"),
        "survivors": _count("Outliers that passed every test"),
        "frequency": _number("Frequency of the most significant survivor", "Hz"),
        "two_f": _number("The statistic 2F of that survivor"),
        "explained": _count("Survivors that are due to a hardware injection or a detected wave"),
        "detection": _flag("Another survivor is significant, and so is a false detection"),
    },
    "review_hardware": {
        "pulsar": _count("Number of the hardware injection"),
        "run": _text("The observing run that it belongs to"),
        "verdict": _text("Either confirmed, how it fails the check, or why it does not count"),
        "expected_snr": _number("Signal-to-noise ratio that the injected wave should have"),
        "snr": _number("Signal-to-noise ratio that it has"),
        **{
            f"amplitude_ratio{suffix}{error}": _number(words.format(where))
            for suffix, where in [("", "all detectors"), *((f"_{n}", n) for n in DETECTORS)]
            for error, words in (
                ("", "Measured amplitude over the injected one, in {}"),
                ("_error", "One-sigma error of that ratio in {}"),
            )
        },
        **{
            f"{name}_true": replace(meaning, description=f"The injected value of {name}")
            for name, meaning in _WAVE.items()
        },
        "frequency": _number("Measured frequency in the source's frame, at the epoch", "Hz"),
        "epoch": _number("The time at which the frequency holds, in GPS seconds", "s"),
        "follow_up": _text("The follow-up's verdict: signal, or the first test that failed"),
        "statistic_ratio": _number("Root of S after resampling, over that of direct demodulation"),
        "meets_line": _flag("Its frequency crosses an instrumental line"),
        "simulated": _flag("The data are simulated, and the check itself added the wave"),
    },
    "targets": {
        **_LIMITS,
        **_OF_A_STAR,
        "frequency": _number("That multiple of the spin, or else the middle of the band", "Hz"),
        "detections": _count("Waves that passed every test, with a p_value below 0.01"),
        "p_value": _number("That of the most significant wave over the whole catalogue, or 1"),
        "review": _text("The verdict of the star's review: passed, failed or not checked"),
        "whole_orbit": _flag("The time of node was not known, so every orbital phase was searched"),
        "note": _text("What to know before quoting this row"),
        "folder": _text("Name of the star's folder below targets"),
    },
    "target_waves": {
        **_OF_A_STAR,
        "detection": _flag("Its p_value is below 0.01, and no hardware injection explains it"),
        "p_value": _number("Chance that Gaussian noise gives one as significant for any star"),
        "star_p_value": _number("Chance that Gaussian noise gives one as loud for this star"),
        "at_wall": _flag("It may lie outside the searched orbits, so its values may be wrong"),
        "hardware_injection": _text("The hardware injection that can explain it"),
    },
    "stars": {
        **_OF_A_STAR,
        "ra": _number("Right ascension, ICRS", "rad"),
        "dec": _number("Declination, ICRS", "rad"),
        "position_error": _number("How far the star may be from that position", "rad"),
        "spin": _number("Frequency of the star's rotation", "Hz"),
        "tasc": _number("Time of an ascending node, in barycentric GPS seconds", "s"),
        **{
            f"{name}_offset": _number(f"Half-width of the range of {name} that was searched", unit)
            for name, unit in (("spin", "Hz"), ("asini", "s"), ("period", "s"), ("tasc", "s"))
        },
        "distance": _number("Distance of the star", "kpc"),
        "flux": _number("Mean bolometric X-ray flux", "erg / (cm2 s)"),
        "par": _text("What stands for the star's timing solution, which is not in this release"),
    },
    **{f"{name}_bands": _BOX_BANDS for name in BOX_KEYS},
    **{f"{name}_candidates": _BOX_CANDIDATES for name in BOX_KEYS},
}


def meanings(table: str) -> dict[str, Meaning]:
    """Return the meaning of every column that the table of this name can have, by column.

    A table that is not fivevec's gets none, since a user's `period` need not be in seconds.
    """
    return _SHARED | _BY_TABLE[table] if table in _BY_TABLE else {}
