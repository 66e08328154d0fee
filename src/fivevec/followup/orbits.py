"""The prior over a candidate's orbit: flat in a box, in coordinates x from −1 to 1 across it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec.followup.kernels import orbit_delays
from fivevec.followup.records import Seed
from fivevec.physics.box import OrbitBox
from fivevec.physics.orbit import MAX_ECCENTRICITY, Orbit

_ASINI, _PERIOD, _ECC, _ARGP, _EPOCH = range(5)

# A search of circular orbits still finds a wave whose eccentricity adds this many radians,
# π·f·asini·e, so the prior reaches that far. Margin: such a wave keeps J₀(1)² = 59% of its power. A
# smaller value flags more waves `at_wall`, and a larger one widens the errors.
_ECCENTRIC_PHASE = 1.0

# The radians of the wave's phase to either side that `box_near` allows each element. Margin: a fit
# starts within about one radian, and the walls should not cut off its posterior.
_NEAR = 4.0


@dataclass(frozen=True)
class OrbitPrior:
    """A flat prior over (asini, period, ecc, argp, time), between the arrays `low` and `high`.

    The time is tasc if `by_tasc` and else tp, in seconds after GPS `epoch`. Each element with a
    width has a coordinate x, which runs from −1 to 1 across the box.

    If the prior is `round`, every argp is allowed and e starts at 0. The two are then replaced by
    e·cos ω and e·sin ω, in which the likelihood is Gaussian near a circle.
    """

    low: np.ndarray
    high: np.ndarray
    by_tasc: bool
    epoch: float
    round: bool = False

    @classmethod
    def of(cls, box: OrbitBox, frequency: float, epoch: float) -> "OrbitPrior":
        """Return the flat prior over a `box` of orbits, with its times counted from GPS `epoch`.

        A box of circular orbits with a width in asini also gets the small eccentricities at which a
        search of it would still find a wave of `frequency` Hz.
        """
        low, high, by_tasc = np.array(box.low, float), np.array(box.high, float), box.by_tasc
        low[_EPOCH], high[_EPOCH] = low[_EPOCH] - epoch, high[_EPOCH] - epoch
        circles = high[_ECC] == 0 and (by_tasc or low[_ARGP] == high[_ARGP] == 0)
        if circles and high[_ASINI] > low[_ASINI]:
            most = min(_ECCENTRIC_PHASE / (math.pi * frequency * box.centre.asini), 0.1)
        elif is_disc(box):
            most = high[_ECC]
        else:
            return cls(low, high, by_tasc, epoch)
        low[[_ECC, _ARGP]], high[[_ECC, _ARGP]] = -most, most
        return cls(low, high, True, epoch, round=True)

    @cached_property
    def axes(self) -> np.ndarray:
        """The indices of the free elements, among asini, period, ecc, argp and the epoch."""
        return np.flatnonzero(self.high > self.low)

    @cached_property
    def _half(self) -> np.ndarray:
        """The half-width of the prior in each free orbital element, in the element's own unit."""
        return (self.high - self.low)[self.axes] / 2

    def place(self, orbit: Orbit) -> np.ndarray:
        """Return an orbit's coordinates: its free elements, scaled to −1 to 1 across the box.

        Its argp and its epoch are first moved by whole turns to lie nearest to the box's middle.
        """
        middle, argp = (self.low + self.high) / 2, orbit.argp
        argp -= math.tau * round((argp - middle[_ARGP]) / math.tau)
        time = orbit.tp - self.epoch - self.by_tasc * orbit.period * argp / math.tau
        time -= orbit.period * round((time - middle[_EPOCH]) / orbit.period)
        shape = orbit.ecc * np.array([math.cos(argp), math.sin(argp)])
        values = [orbit.asini, orbit.period, *(shape if self.round else (orbit.ecc, argp)), time]
        return (values - middle)[self.axes] / self._half

    def elements(self, x: np.ndarray) -> np.ndarray:
        """Return a row (asini, period, ecc, argp, tp) for each row of coordinates `x`.

        The coordinates are the free elements, scaled to −1 to 1 across the box. tp is in seconds
        after GPS `epoch`. Outside the box, asini and ecc can be negative.
        """
        values = np.tile((self.low + self.high) / 2, (len(x), 1))
        values[:, self.axes] += x * self._half
        _, period, ecc, argp, time = values.T
        if self.round:
            ecc[:], argp[:] = np.hypot(ecc, argp), np.arctan2(argp, ecc)
        ecc[:] = ecc.clip(-MAX_ECCENTRICITY, MAX_ECCENTRICITY)
        time += self.by_tasc * period * argp / math.tau
        return values

    def orbit(self, x: np.ndarray) -> Orbit:
        """Return the orbit whose free elements, scaled to −1 to 1 across the box, are `x`.

        It may lie outside the box. A negative asini or ecc gives the equivalent positive one.
        """
        asini, period, ecc, argp, tp = self.elements(x[np.newaxis])[0].tolist()
        if ecc < 0:
            ecc, argp, tp = -ecc, argp + math.pi, tp + period / 2
        return Orbit(abs(asini), period, ecc, argp + math.pi * (asini < 0), tp + self.epoch)

    def delays(self, x: np.ndarray, tau: np.ndarray) -> np.ndarray:
        """Return the orbital delays in seconds, of shape (rows of `x`, emission times `tau`).

        A row has an orbit's free elements, scaled to −1 to 1 across the box. The times are in
        seconds after GPS `epoch`.
        """
        return orbit_delays(self.elements(x), tau)

    def slopes(self, x: np.ndarray, tau: np.ndarray) -> np.ndarray:
        """Return the orbital delay's derivatives by each coordinate, at the coordinates `x`.

        These are the free elements, scaled to −1 to 1 across the box. The result is in seconds, of
        shape (coordinates, times), for emission `tau` seconds after GPS `epoch`.
        """
        asini, period, *_, tp = self.elements(x[np.newaxis])[0]
        turns = 1 + np.abs(tau - tp).max() / period
        sizes = 1e-5 * np.array([1 + asini, period / turns, 1, 1, period])[self.axes] / self._half
        after, before = (self.delays(x + sign * np.diag(sizes), tau) for sign in (1, -1))
        return (after - before) / (2 * sizes[:, np.newaxis])

    @cached_property
    def _shape(self) -> np.ndarray:
        """A mask over the free elements, true for those that stand for e·cos ω and e·sin ω.

        Only a `round` prior, which allows every ω and starts at e = 0, has these two.
        """
        return np.isin(self.axes, [_ECC, _ARGP]) & self.round

    def reach(self, x: np.ndarray) -> np.ndarray:
        """Return each orbital coordinate's distance from the box's centre, with the walls at 1.

        That is |x|, except that e·cos ω and e·sin ω, where they are coordinates, both get e over
        its largest allowed value.
        """
        radius = np.linalg.norm(x[..., self._shape], axis=-1, keepdims=True)
        return np.where(self._shape, radius, np.abs(x))

    def clearance(self, x: np.ndarray) -> np.ndarray:
        """Return the distance of each orbital coordinate in `x` from the box's nearer wall.

        It is in half-widths of the box, and negative outside. A lower bound of zero on asini or ecc
        is no wall, as nothing lies beyond it.
        """
        ends = np.isin(self.axes, [_ASINI, _ECC]) & (self.low[self.axes] == 0)
        return np.where(ends, 1 - x, 1 - self.reach(x))

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """Return the log prior of each row of orbital coordinates `x`, up to a constant.

        The coordinates run from −1 to 1 across the box, and outside it the result is −inf. The
        prior is flat in every element, also in e and ω where the coordinates are e·cos ω and e·sin
        ω.
        """
        reach = self.reach(x)
        density = -np.log(reach[:, self._shape] + 1e-12).sum(axis=1) / 2
        return np.where((reach <= 1).all(axis=1), density, -np.inf)

    def grown(self, x: np.ndarray, spread: np.ndarray) -> "OrbitPrior":
        """Return a copy of the prior, widened in one element towards coordinates `x` outside it.

        `spread` has the coordinates' standard deviations. The element that lies the most standard
        deviations outside is widened to reach six past x. Margin: the new wall then cuts off
        nothing.
        """
        low, high, reach = self.low.copy(), self.high.copy(), self.reach(x)
        n = np.argmax((reach - 1) / spread)
        more = (reach[n] + 6 * spread[n] - 1) * self._half[n]
        if self._shape[n]:
            low[[_ECC, _ARGP]] -= more
            high[[_ECC, _ARGP]] += more
        elif x[n] > 0:
            high[self.axes[n]] += more
        else:
            low[self.axes[n]] -= more
        positive = [_ASINI] if self.round else [_ASINI, _ECC]
        low[positive] = np.maximum(low[positive], 0)
        return replace(self, low=low, high=high)


def is_disc(box: OrbitBox) -> bool:
    """Tell whether a box holds every eccentricity from 0 up to some bound, at every argp."""
    return box.by_tasc and box.low[_ECC] == 0 < box.high[_ECC] and box.has_every_argp


def is_annulus(box: OrbitBox) -> bool:
    """Tell whether a box holds a range of eccentricities that starts above 0, at every argp."""
    return box.by_tasc and 0 < box.low[_ECC] < box.high[_ECC] and box.has_every_argp


def filled(annulus: OrbitBox) -> OrbitBox:
    """Return the box that reaches down to circular orbits, and is otherwise this `annulus`."""
    return replace(annulus, low=(*annulus.low[:_ECC], 0.0, *annulus.low[_ARGP:]))


def facing(annulus: OrbitBox, argp: float) -> OrbitBox:
    """Return the same `annulus` of orbits, with its turn of argp centred on this one.

    The ends of the turn are no walls, and a posterior around `argp` must not meet them.
    """
    low, high = list(annulus.low), list(annulus.high)
    low[_ARGP], high[_ARGP] = argp - math.pi, argp + math.pi
    return replace(annulus, low=tuple(low), high=tuple(high))


def quoted_like(orbit: Orbit, box: OrbitBox | None) -> Orbit:
    """Return the orbit that a row keeps the shape of, unless its posterior rules that out.

    It is the `orbit` that the fit began with. But a `box` that is a disc of eccentricities gives
    every peak one by chance, so there it is the circle with the same node.
    """
    if box and is_disc(box) and orbit.ecc:
        return Orbit.from_tasc(orbit.asini, orbit.period, 0.0, 0.0, orbit.tasc)
    return orbit


def box_near(seed: Seed, start: float, duration: float, any_shape: bool = False) -> OrbitBox:
    """Return a small box of orbits around that of `seed`, for `duration` s from GPS `start`.

    The box's asini, period and tasc each reach as far as changes the phase of a wave at the seed's
    frequency by `_NEAR` radians, but asini by at most half. With `any_shape`, the eccentricity is
    free too, from 0 to a little above the seed's and at every argp.
    """
    orbit = seed.orbit
    share = min(_NEAR / (math.tau * seed.frequency * orbit.asini), 0.5)
    later = share * orbit.period / math.tau
    tasc = orbit.tasc + orbit.period * round((start + duration / 2 - orbit.tasc) / orbit.period)
    centre = np.array([orbit.asini, orbit.period, orbit.ecc, orbit.argp, tasc])
    half = np.array([share * orbit.asini, later * min(2 * orbit.period / duration, 1), 0, 0, later])
    low, high = centre - half, centre + half
    if any_shape:
        low[[_ECC, _ARGP]] = 0
        high[[_ECC, _ARGP]] = min(orbit.ecc + min(share, 0.1), MAX_ECCENTRICITY), math.tau
    return OrbitBox(tuple(low), tuple(high), True)


def phase_outside(box: OrbitBox, seed: Seed, start: float, duration: float) -> float:
    """Return how far a seed's orbit lies outside a box, in r.m.s. radians of the wave's phase.

    The orbit is compared with its copy in which each element is clipped to the box, over a span of
    `duration` seconds from GPS `start`.
    """
    prior, tau = OrbitPrior.of(box, seed.frequency, start), np.linspace(0, duration, 1009)
    place = prior.place(seed.orbit)
    nearest = prior.orbit(place / np.maximum(prior.reach(place), 1))
    miss = nearest.delay(tau, start) - seed.orbit.delay(tau, start)
    return float(math.tau * seed.frequency * np.std(miss))


def holds(box: OrbitBox, frequency: float, orbit: Orbit, start: float, duration: float) -> bool:
    """Tell whether an orbit lies in a `box` of orbits, closely enough for a wave of `frequency` Hz.

    Elements that the box fixes may differ by 0.1 rad r.m.s. of the wave's phase, over `duration`
    seconds from GPS `start`. Margin: that loses 1% of the power. A box of circles with a width in
    asini also holds the small eccentricities that a search of it would still find.
    """
    prior = OrbitPrior.of(box, frequency, start)
    inside = np.all(prior.reach(prior.place(orbit)) <= 1)
    return bool(inside and phase_outside(box, Seed(frequency, orbit, 0), start, duration) < 0.1)
