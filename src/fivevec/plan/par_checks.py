"""Whether a `.par` file can serve the search that names it."""

import math

import numpy as np

from fivevec.data.reading.par.entries import to_mjd
from fivevec.errors import InputError, warn
from fivevec.physics.band import Band
from fivevec.physics.constants import DAY, SIDEREAL_DAY, YEAR
from fivevec.physics.pulsar import TimingModel
from fivevec.physics.source import MOUNTAIN
from fivevec.plan.plan import Plan

#: The shares of a wave's power whose loss earns a warning, and a refusal. Margins: they raise the
#: detectable amplitude by 0.5% and 5%, which the upper limits do not allow for. Larger values would
#: let the limits be more wrong, and smaller ones would refuse files that serve well enough.
NOTED_LOSS, REFUSED_LOSS = 0.01, 0.1


def check_par(plan: Plan) -> None:
    """Raise an `InputError` if `source.par` cannot serve the search, and warn of its weaknesses.

    It refuses a timing model whose neglected terms lose over 10% of the wave's power or, for
    heterodyned data, a band outside those data. It warns of smaller losses, of a wave in no band,
    and of a model that may not hold over the span. Without a `.par` file, nothing is checked.
    """
    if plan.pulsar is None or plan.pulsar.model is None:
        return
    path, model, wave = plan.config.source.par, plan.pulsar.model, plan.pulsar.frequency
    for message in plan.pulsar.warnings:
        warn(f"{path}: {message}")
    if plan.config.data.format == "heterodyned":
        # The whole model was taken out of these data, so no term of it costs anything.
        _check_heterodyned_range(plan)
        return
    if plan.harmonics:
        wave = max(plan.harmonics) / MOUNTAIN * wave
    elif not _in_a_band(plan, wave):
        warn(f"{path}: {_wave_not_searched(plan, wave)}")
        wave = max(band.high for band in plan.bands.values())
    _warn_of_validity(plan, model, wave)
    _check_losses(plan, model, wave)


def _in_a_band(plan: Plan, frequency: float) -> bool:
    """Tell whether any band of the search holds this frequency in Hz."""
    return any(band.low <= frequency < band.high for band in plan.bands.values())


def _wave_not_searched(plan: Plan, wave: float) -> str:
    """Return the warning that no band holds the pulsar's wave, whose frequency is `wave` Hz."""
    cause = (
        f"no band holds the wave, which has twice the spin frequency: {wave:.9g} Hz at span.start"
    )
    if wave < 1:
        return f"{cause}. The star turns too slowly for these detectors"
    if _in_a_band(plan, wave / 2):
        cause += ". A band holds the spin frequency itself"
    if plan.source.spindown:
        cause += (
            ". The spin-down that is searched is twice the star's too, which suits no other "
            "frequency; for another multiple of the spin, give bands.harmonics"
        )
    return cause


def _warn_of_validity(plan: Plan, model: TimingModel, frequency: float) -> None:
    """Warn where a pulsar's timing model may not hold over the span, for a wave at `frequency`.

    That is so if the span reaches well beyond the dates of the timing, if the file has no dates and
    its uncertainties matter, and at each glitch within the span.

    Margin: "well beyond" is by a tenth of the time that the timing covers. It only decides a
    warning.
    """
    path, span = plan.config.source.par, plan.config.span
    first, last = model.measured
    beyond = max(span.end - last, first - span.start)
    costs = _uncertainty_warnings(plan, model, frequency)
    errors = "The errors of its parameters, and any"
    if _searches_orbital_errors(plan):
        errors = "The errors of its spin-down and eccentricity, and any"
    if beyond > (last - first) / 10:
        warn(
            f"{path}: the span reaches {_duration(beyond)} beyond the timing "
            f"({_mjd_range(model)}). {errors} glitch or wander in between, are not allowed for"
            + "".join(f". {cost}" for cost in costs)
        )
    elif costs and math.isinf(last - first):
        assert plan.pulsar is not None
        epochs = [plan.pulsar.uncertainties.spin_epoch, model.binary.epoch if model.binary else 0.0]
        ages = [max(span.end - epoch, epoch - span.start) for epoch in epochs if epoch]
        carried = f", and is carried up to {_duration(max(ages))} from its epochs" if ages else ""
        warn(
            f"{path}: it has no START and FINISH to say when it holds{carried}. {'. '.join(costs)}"
        )
    for time in _glitch_times(model, span.start, span.end):
        warn(
            f"{path}: the spin jumps at GPS {time:.0f}, within the span, and the wave's phase "
            "need not follow the pulses' there"
        )


def _searches_orbital_errors(plan: Plan) -> bool:
    """Tell whether a box of orbits covers the errors of the `.par` file, as in a catalogue."""
    return plan.paths.catalogue is not None and plan.searches_a_box


def _duration(seconds: float) -> str:
    """Return a duration as text: in years if it exceeds one, and else in days."""
    return f"{seconds / YEAR:.1f} years" if seconds > YEAR else f"{seconds / DAY:.0f} days"


def _uncertainty_warnings(plan: Plan, model: TimingModel, frequency: float) -> list[str]:
    """Return a warning for each way in which a `.par` file's uncertainties could hide the wave.

    One is a phase error over the span, for a wave at `frequency` Hz. The other is a frequency that
    the bands do not cover to three standard deviations on both sides.
    """
    assert plan.pulsar is not None
    span, errors, wave = plan.config.span, plan.pulsar.uncertainties, plan.pulsar.frequency
    phases = errors.phase_errors(model, span.start, span.duration, frequency)
    if _searches_orbital_errors(plan):
        phases = {cause: error for cause, error in phases.items() if "orbit" not in cause}
    total, costs = math.hypot(*phases.values()), []
    # A small phase error of σ rad r.m.s. loses the share σ² of the power.
    if total**2 > NOTED_LOSS:
        ranked = sorted(phases.items(), key=lambda term: -term[1])
        causes = ", ".join(f"{rad:.2g} from {name}" for name, rad in ranked if rad > total / 100)
        costs.append(
            f"Its uncertainties give a phase error of {total:.3g} rad r.m.s. over the span "
            f"({causes}), and 1 rad loses most of a wave's power. Upper limits at the file's "
            "values do not allow for this; use a solution timed during the span"
            + ", or search a box of orbits where the orbit is the cause"
            * (not _searches_orbital_errors(plan))
        )
    sigma = errors.frequency_error(span.start)
    reached = (_in_a_band(plan, wave + sign * 3 * sigma) for sign in (-1, 1))
    if _in_a_band(plan, wave) and not all(reached):
        costs.append(
            f"The wave's frequency is uncertain by {sigma:.2g} Hz, and the bands do not reach "
            "three times as far on both sides"
        )
    return costs


def _mjd_range(model: TimingModel) -> str:
    """Return the first and the last date of a pulsar's timing as `MJD 55000 to 58000`."""
    return "MJD {:.0f} to {:.0f}".format(*map(to_mjd, model.measured))


def _glitch_times(model: TimingModel, start: float, end: float) -> list[float]:
    """Return the GPS times between `start` and `end` at which a glitch begins or ends, in order."""
    times = {time for glitch in model.spin.glitches for time in (glitch.start, glitch.end)}
    return sorted(time for time in times if start < time < end)


def _check_losses(plan: Plan, model: TimingModel, frequency: float) -> None:
    """Warn of the power that is lost to the terms of a timing model that the search ignores.

    The loss is that of a wave at `frequency` Hz over the span. Below `NOTED_LOSS` nothing is said,
    and above `REFUSED_LOSS` an `InputError` is raised.
    """
    span = plan.config.span
    loss, terms = model.losses(span.start, span.duration, frequency)
    if loss < NOTED_LOSS:
        return
    least = min(NOTED_LOSS / 10, max(terms.values()))
    ranked = sorted(terms.items(), key=lambda term: -term[1])
    causes = "; ".join(f"{share:.1%} to {name}" for name, share in ranked if share >= least)
    message = (
        f"{plan.config.source.par}: over this span the search would lose {loss:.1%} of the power "
        f"of a wave at {frequency:.6g} Hz. Taken one at a time, it loses {causes}"
    )
    if loss <= REFUSED_LOSS:
        warn(f"{message}. Upper limits do not allow for this")
        return
    raise InputError(
        f"{message}. The limit is {REFUSED_LOSS:.0%}; {_remedy(plan, model, frequency)}"
    )


def _remedy(plan: Plan, model: TimingModel, frequency: float) -> str:
    """Return advice on how to search a pulsar whose timing model loses too much power.

    The advice is to split the span at a glitch, to use a file that covers the span, to shorten the
    span, or to heterodyne the data. `frequency` is the wave's, in Hz.
    """
    start, duration = plan.config.span.start, plan.config.span.duration
    if times := _glitch_times(model, start, start + duration):
        return f"search before and after GPS {', '.join(f'{time:.0f}' for time in times)} apart"
    if model.known(start, duration) != model:
        dates = _mjd_range(model)
        return f"its wander is known only for {dates}, so use a file that covers the span"
    days = duration // DAY
    while (days := days * 3 // 4) * DAY >= 2 * SIDEREAL_DAY:
        if model.losses(start, days * DAY, frequency)[0] <= REFUSED_LOSS:
            return f"the first {days:.0f} days would pass, as would data heterodyned with the file"
    return "search data that were heterodyned with the file"


def _check_heterodyned_range(plan: Plan) -> None:
    """Refuse a band that lies outside the source frequencies that heterodyned data hold.

    They hold half their sample rate to each side of the pulsar's wave. An orbit that differs from
    the pulsar's narrows that range by the largest difference of their Doppler shifts.
    """
    assert plan.pulsar is not None
    span, track = plan.config.span, plan.pulsar.frequency
    reach = 0.5 / max(plan.heterodyned(detector).cadence for detector in plan.detectors)
    tau = np.linspace(0, span.duration, 10_007)
    corners = [
        box.orbit(np.array(corner))
        for box in plan.boxes.values()
        for corner in np.ndindex(2, 2, 2, 2, 2)
    ]
    for orbit in (*plan.named_orbits.values(), *corners):
        before, after = (
            orbit.delay(t, span.start) - plan.pulsar.orbit.delay(t, span.start)
            for t in (tau, tau + 1)
        )
        shift = track * float(np.abs(after - before).max())
        held = Band(track - reach + shift, track + reach - shift)
        for band in plan.bands.values():
            if band.low < held.low or band.high > held.high:
                cause = f", and an orbit strays {shift:.2g} Hz from its track" if shift else ""
                if band.low <= track / 2 < band.high:
                    cause += "; the wave has twice the spin frequency"
                raise InputError(
                    f"bands: {band.low:.12g} to {band.high:.12g} Hz is outside the heterodyned "
                    f"data, which hold {track - reach:.6f} to {track + reach:.6f} Hz at "
                    f"span.start{cause}"
                )
