"""The `source`, `templates` and `injections` sections: the star, its orbits and test signals."""

import math
import unicodedata
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    model_validator,
)

from fivevec.config.base import Angle, LocalPath, Section, Text, as_list
from fivevec.config.units import parse_angle
from fivevec.physics.box import OrbitBox
from fivevec.physics.orbit import MAX_ECCENTRICITY, Orbit
from fivevec.physics.wander import MAX_DRIFT

#: The largest orbital v/c. Margin: a faster orbit usually means a wrong unit. At this speed the
#: wings are already 1% of the frequency, and a larger value would let them grow in proportion.
MAX_SPEED = 0.01

# Margin: π, rounded up to two digits. A larger offset of an angle is probably meant in degrees.
_ROUNDED_HALF_TURN = 3.2

# In erg/cm²/s. This margin, 25 times Sco X-1's flux, catches a luminosity or another unit.
_BRIGHTEST_FLUX = 1e-5

# In Hz. This margin, three times the fastest known spin, catches revolutions per minute.
_FASTEST_SPIN = 2200

#: The radius in km of the neutron star of the paper's equation 26. No lever arm is shorter.
STAR_RADIUS = 10.0

# In km. This margin, the corotation radius of a star that spins at 2 Hz, catches metres.
_LONGEST_LEVER_ARM = 1000.0


def _within_a_turn(angle: float) -> float:
    """Return an angle in radians unchanged, but refuse one beyond 2π as probably in degrees."""
    if abs(angle) > math.tau + 1e-6:
        raise ValueError(
            f"{angle:g} rad is more than a turn; a bare number is radians, so for degrees "
            f"write '{angle:g} deg'"
        )
    return angle


def _in_gps_seconds(time: float) -> float:
    """Return an orbital epoch unchanged, but refuse one that cannot be meant as GPS seconds.

    The ranges refused are those of an MJD, a Julian date and a small negative offset, and all
    outside the years 1900 to 2100. GPS times before 1980 are negative, and pass.
    """
    faults = {
        "looks like an MJD": 30_000 < time < 90_000,
        "looks like a Julian date": 2_400_000 < time < 2_500_000,
        "looks like an offset, not a time": -1e7 < time < 0,
        "is not between the years 1900 and 2100": not -2.53e9 < time < 3.79e9,
    }
    for fault, present in faults.items():
        if present:
            raise ValueError(f"{time:.12g} {fault}; give barycentric GPS seconds")
    return time


def _an_x_ray_flux(flux: float) -> float:
    """Return a flux in erg/cm²/s unchanged, but refuse one far above that of Sco X-1."""
    if flux > _BRIGHTEST_FLUX:
        raise ValueError(
            f"{flux:g} is far above the 3.9e-7 of Sco X-1, the brightest steady source; give the "
            "flux at the Earth in erg/cm²/s"
        )
    return flux


def _least_and_most(value: Any) -> Any:
    """Return a range as a pair. One number stands for both ends, and more than two are refused."""
    ends = list(as_list(value))
    if len(ends) not in (1, 2):
        raise ValueError("give one length in km, or the least and the most, as in [10, 35]")
    return ends[0], ends[-1]


def _lever_arms(ends: tuple[float, float]) -> tuple[float, float]:
    """Return the least and most lever arm in km unchanged, but refuse what no star can have."""
    if ends[0] > ends[1]:
        raise ValueError(f"give the least first, as in [{ends[1]:g}, {ends[0]:g}]")
    if ends[0] < STAR_RADIUS or ends[1] > _LONGEST_LEVER_ARM:
        raise ValueError(
            f"give it in km, from the star's radius of {STAR_RADIUS:g} to {_LONGEST_LEVER_ARM:g}"
        )
    return ends


def _tilt(value: Any) -> float:
    """Return an inclination, or its error, in radians.

    As for every angle, a bare number is radians. But one that is whole, or above π, was almost
    surely meant in degrees, and is refused.
    """
    angle, text = parse_angle(value), str(value).strip()
    bare = not text.strip("0123456789.")
    if bare and angle and (text.isdecimal() or angle > math.pi + 1e-9):
        raise ValueError(f"a bare number is radians, so for degrees write '{text} deg'")
    if not 0 <= angle <= math.pi + 1e-9:
        raise ValueError(f"'{value}' does not lie within 0 to 180 deg")
    return angle


def _small_angle(value: Any) -> float:
    """Return the error of a position in radians.

    As for every angle, a bare number is radians. But a round one of half a degree or more was
    almost surely meant in another unit, and is refused.
    """
    angle, text = parse_angle(value), str(value).strip()
    if angle >= 0.01 and len(text) < 8 and not text.strip("0123456789."):
        raise ValueError(f"a bare number is radians, so give the unit, as in '{text} arcsec'")
    if not 0 <= angle <= math.pi:
        raise ValueError(f"'{value}' does not lie within 0 to 180 deg")
    return angle


def _mean_alone(value: Any) -> Any:
    """Return an inclination as a mapping. A single angle is its mean, which is known exactly."""
    if isinstance(value, list | tuple):
        raise ValueError("name the two values, as in {mean: 44 deg, sigma: 6 deg}")
    return {"mean": value} if isinstance(value, str | int | float) else value


def _refuse_two_epochs(section: Any) -> Any:
    """Return a section of the configuration unchanged, but refuse it if it sets `tp` and `tasc`."""
    if section.tp is not None and section.tasc is not None:
        raise ValueError("give either tp or tasc, not both")
    return section


def _right_ascension(value: Any) -> float:
    """Return a right ascension in radians. Text such as `16:19:55` is taken to be in hours."""
    return parse_angle(value, colons="h")


Name = Annotated[Text, AfterValidator(lambda name: unicodedata.normalize("NFC", name))]
Turn = Annotated[Angle, AfterValidator(_within_a_turn)]
Epoch = Annotated[float, AfterValidator(_in_gps_seconds)]
LeverArms = Annotated[
    tuple[float, float], BeforeValidator(_least_and_most), AfterValidator(_lever_arms)
]


class Inclination(Section):
    """The angle ι between the star's spin and the line of sight, as a Gaussian in ι."""

    mean: Annotated[float, BeforeValidator(_tilt)]
    """Its mean, such as `44 deg`."""
    sigma: Annotated[float, BeforeValidator(_tilt)] = 0.0
    """Its standard deviation, such as `6 deg`."""

    @property
    def words(self) -> str:
        """The inclination as it stands in a sentence: `44° ± 6°`, or `44°` if it is exact."""
        mean, sigma = (f"{math.degrees(angle):.4g}°" for angle in (self.mean, self.sigma))
        return f"{mean} ± {sigma}" if self.sigma else mean


class SourceSection(Section):
    """The star: either `ra` and `dec`, or `par`."""

    name: Name | None = None
    """Its name, for the report."""
    ra: Annotated[float, BeforeValidator(_right_ascension)] | None = None
    """Right ascension (ICRS): `16h19m55.067s`, `16:19:55.067`, `244.98 deg` or radians."""
    dec: Angle | None = None
    """Declination (ICRS): `-15d38m25.02s`, `-15:38:25.02`, `-15.64 deg` or radians."""
    position_error: Annotated[float, BeforeValidator(_small_angle)] | None = None
    """How far the star may be from that position, as in `0.6 arcsec`.

    A [loss](catalogue.md#rough-positions) of over 1% gives a warning, and marks the limits.
    """
    spin: Annotated[float, Field(gt=0, le=_FASTEST_SPIN)] | None = None
    """The star's rotation in Hz at `span.start`, for `bands.harmonics`."""
    spin_offset: NonNegativeFloat | None = None
    """The half-width in Hz of the range of spins that the harmonics' bands must cover."""
    spindown: Annotated[tuple[float, ...], BeforeValidator(as_list)] = Field((), max_length=12)
    """Derivatives of the wave frequency at `span.start`: Hz/s, Hz/s², ...

    With `bands.harmonics`, they are those at twice the spin, and are scaled to each harmonic.
    """
    par: LocalPath | None = None
    """A TEMPO `.par` file with the position and spin-down. Its orbit is named `nominal`."""
    flux: Annotated[float, Field(gt=0), AfterValidator(_an_x_ray_flux)] | None = None
    """The mean bolometric X-ray flux in erg/cm²/s, from which the h0 of torque balance follows."""
    lever_arm: LeverArms | None = None
    """The lever arm of accretion's torque in km: the least and the most, or one number.

    By default it is the star's radius, 10 km.
    """
    inclination: Annotated[Inclination, BeforeValidator(_mean_alone)] | None = None
    """The inclination for the upper limit `h0_inclined`, as in `{mean: 44 deg, sigma: 6 deg}`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse a source that lacks both `par` and a position, or whose position is off the sky.

        `par` together with `ra`, `dec`, `spin` or `spindown` is refused too.
        """
        if self.par is not None:
            if self.spin is not None:
                raise ValueError("give either par or spin, not both")
            if self.ra is not None or self.dec is not None or self.spindown:
                raise ValueError("give either par, or ra, dec and spindown, not both")
        elif self.ra is None or self.dec is None:
            raise ValueError("give ra and dec, or par")
        elif not 0 <= self.ra <= math.tau:
            raise ValueError("ra must lie within 0 to 24 h; a bare number is radians")
        elif abs(self.dec) > math.pi / 2 + 1e-9:
            raise ValueError("dec must lie within ±90°; a bare number is radians")
        return self


class Elements(Section):
    """A Keplerian orbit. With no elements the star is isolated."""

    asini: NonNegativeFloat | None = None
    """The projected semi-major axis, in light-seconds."""
    period: PositiveFloat | None = None
    """The orbital period, in seconds."""
    ecc: float = Field(0.0, ge=0, le=MAX_ECCENTRICITY)
    """The eccentricity."""
    argp: Turn = 0.0
    """The argument of periapsis."""
    tp: Epoch | None = None
    """The time of periapsis, in barycentric GPS seconds."""
    tasc: Epoch | None = None
    """The time of ascending node, tp − period·argp/2π, in place of `tp`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse an orbit that is incomplete, has both `tp` and `tasc`, or exceeds `MAX_SPEED`.

        Any element needs `asini` beside it, and an `asini` above 0 needs `period` and `tp` or
        `tasc`. No elements at all are an isolated star, and pass.
        """
        _refuse_two_epochs(self)
        if self.asini is None and self.model_fields_set:
            raise ValueError("an orbit needs asini")
        if self.asini and self.period is None:
            raise ValueError("an orbit needs a period")
        if self.asini and self.tp is None and self.tasc is None:
            raise ValueError("an orbit needs tp or tasc")
        check_speed(self.orbit)
        return self

    @property
    def orbit(self) -> Orbit:
        """The `Orbit` with these elements, or an isolated star's if `asini` is missing or 0."""
        if not self.asini or self.period is None:
            return Orbit()
        if self.tasc is not None:
            return Orbit.from_tasc(self.asini, self.period, self.ecc, self.argp, self.tasc)
        return Orbit(self.asini, self.period, self.ecc, self.argp, self.tp or 0.0)


def check_speed(orbit: Orbit) -> None:
    """Raise a `ValueError` if an orbit's v/c exceeds `MAX_SPEED`, as with a wrong unit."""
    if orbit.speed > MAX_SPEED:
        raise ValueError(
            f"the star would move at {orbit.speed:.2g} c, and the limit is {MAX_SPEED} c; "
            "asini is in light-seconds and period in seconds"
        )


class Offsets(Section):
    """The half-widths of a box of orbits, at the epoch of the named orbit at its centre."""

    asini: NonNegativeFloat = 0.0
    """The half-width in the projected semi-major axis, in light-seconds."""
    period: NonNegativeFloat = 0.0
    """The half-width in the period, in seconds."""
    ecc: NonNegativeFloat = 0.0
    """The half-width in the eccentricity. The box stops at 0."""
    argp: Annotated[Turn, Field(ge=0)] = 0.0
    """The half-width in the argument of periapsis, as an angle."""
    tp: NonNegativeFloat | None = None
    """The half-width in the time of periapsis, in seconds."""
    tasc: NonNegativeFloat | None = None
    """The half-width in the time of ascending node, in seconds, in place of `tp`.

    Any value from half a period to a whole one covers every phase.
    """

    _one_epoch = model_validator(mode="after")(_refuse_two_epochs)

    def around(self, orbit: Orbit, by_tasc: bool = False) -> OrbitBox:
        """Return the box of orbits with these half-widths around `orbit`.

        The box's epoch is `tp` or `tasc`, whichever has an offset. If neither has, `by_tasc`
        chooses `tasc`. The eccentricity stops at 0, and the angle and the epoch at half a turn to
        each side. Offsets that are too large for the orbit raise a `ValueError`.
        """
        by_tasc = self.tasc is not None or (by_tasc and self.tp is None)
        epoch = orbit.tasc if by_tasc else orbit.tp
        centre = (orbit.asini, orbit.period, orbit.ecc, orbit.argp, epoch)
        seconds = self.tp or self.tasc or 0.0
        if orbit.asini == 0 and any((self.asini, self.period, self.ecc, self.argp, seconds)):
            raise ValueError("the centre of the box has no orbit to offset")
        if self.asini > orbit.asini or self.period >= orbit.period:
            raise ValueError("the offsets of asini and period must be smaller than their values")
        if self.argp > _ROUNDED_HALF_TURN or seconds > orbit.period:
            raise ValueError(
                "half a turn to each side covers every orbit, so give argp at most 180 deg, and "
                f"tp or tasc at most {orbit.period / 2:.6g} s; a bare angle is in radians"
            )
        # Anything from half a turn up means the whole orbit.
        angle, seconds = min(self.argp, math.pi + 1e-9), min(seconds, orbit.period / 2)
        widths = (self.asini, self.period, self.ecc, angle, seconds)
        if orbit.ecc + self.ecc > MAX_ECCENTRICITY:
            raise ValueError(f"the box reaches past an eccentricity of {MAX_ECCENTRICITY}")
        low = [value - width for value, width in zip(centre, widths, strict=True)]
        high = [value + width for value, width in zip(centre, widths, strict=True)]
        low[2] = max(low[2], 0.0)
        box = OrbitBox(tuple(low), tuple(high), by_tasc)
        check_speed(box.fastest)
        return box


def _name_or_elements(value: Any) -> Any:
    """Return an injection's orbit: `Elements` for a mapping, and else an orbit's name as text."""
    return Elements.model_validate(value) if isinstance(value, dict) else str(value)


class Injection(Section):
    """A software signal from the source, in LALSuite's conventions."""

    frequency: PositiveFloat
    """The wave frequency in Hz, in the source frame at `span.start`.

    With `wander` or `fdot` it is the mean over the span.
    """
    h0: float = Field(ge=0, lt=1e-10)
    """The strain amplitude."""
    cosi: float = Field(0.0, ge=-1, le=1)
    """The cosine of the inclination."""
    psi: Turn = 0.0
    """The polarisation angle."""
    phi0: Angle = 0.0
    """The wave's phase at `span.start`, in the source frame."""
    orbit: Annotated[str | Elements, BeforeValidator(_name_or_elements)] | None = None
    """The name of an orbit in `templates`, or orbital elements. Omitted means no orbit."""
    wander: float = Field(0.0, ge=0, le=1e-4)
    """The r.m.s. step in ten days of the frequency's random walk, in Hz.

    `frequency` and `data.seed` pick the walk.
    """
    fdot: float = Field(0.0, ge=-MAX_DRIFT, le=MAX_DRIFT)
    """A steady drift of the wave frequency in Hz/s, beyond `source.spindown`."""
    target: Name | None = None
    """With `targets`: the name of the star that sends the wave. Its orbit is `nominal`."""
    hardware: bool = False
    """Real data hold this signal already, so add it to `simulated` data only."""
