"""The pauses between runs, which the hidden Markov model of a wandering phase takes in one leap.

In n steps without data the frequency, in bins, changes with the variance (n + 1)·σ². Given its
values at both ends, the phase advances by n times their mean, with the variance n³·σ²/12. Once that
is some cycles, the phase after a pause says nothing of the phase before it.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fivevec.data.segments import runs
from fivevec.followup.track import Track

# A pause is leapt if the phase gains at least this uncertainty in it, in cycles r.m.s. Derived: the
# phase is then uniform to 2·exp(−2π²) = 5e-9.
_FORGOTTEN = 1.0


@dataclass(frozen=True)
class Leap:
    """The time steps `first` up to `end` of a hidden Markov model, which hold no data.

    The model has `bins` of frequency, and so many `phases` in a cycle. In a step the frequency
    moves by `sigma` bins r.m.s., and each bin of it advances the phase by one of its own.
    """

    first: int
    end: int
    bins: np.ndarray
    phases: int
    sigma: float

    @property
    def phase_error(self) -> float:
        """The r.m.s. of the phase's advance, in its bins, given the frequencies at both ends."""
        return self.sigma * math.sqrt((self.end - self.first) ** 3 / 12)

    @cached_property
    def chances(self) -> np.ndarray:
        """The probability of each frequency bin after the pause (rows), given each one before."""
        variance = (self.end - self.first + 1) * self.sigma**2
        moved = np.subtract.outer(self.bins, self.bins)
        return np.exp(-(moved**2) / (2 * variance)) / math.sqrt(math.tau * variance)

    def forward(self, before: np.ndarray) -> np.ndarray:
        """Return the probabilities of the states (frequency, phase), from those `before` the pause.

        They are those of the first step after it, without that step's data.
        """
        return np.outer(self.chances @ before.sum(axis=1), np.full(self.phases, 1 / self.phases))

    def draw_back(
        self,
        before: np.ndarray,
        place: np.ndarray,
        phase: np.ndarray,
        generator: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw the state before the pause, for tracks that have these `place` and `phase` after it.

        `before` has the probabilities of that step's states, given the data so far. A place is an
        index of `bins`, and a phase is that at the start of a step, with its whole cycles.
        """
        earlier = _choose(before.sum(axis=1) * self.chances[place], generator)
        within_cycle = _choose(before[earlier], generator)
        mean = (self.end - self.first) * (self.bins[earlier] + self.bins[place]) / 2
        start = phase - generator.normal(mean + self.bins[earlier], self.phase_error)
        cycles = np.rint((start - within_cycle) / self.phases).astype(int)
        return earlier, within_cycle + self.phases * cycles


def paused(track: Track, duration: float, steps: int) -> np.ndarray:
    """Tell which of so many equal `steps` of `duration` seconds lie between runs, without data.

    The first and the last step never do, as they hold the ends of the span.
    """
    middles = (np.arange(steps) + 0.5) * (duration / steps)
    inside = np.searchsorted(np.ravel(track.pauses), middles) % 2 == 1
    inside[(track.tau * (steps / duration)).astype(int).clip(0, steps - 1)] = inside[[0, -1]] = (
        False
    )
    return inside


def leaps_over(empty: np.ndarray, bins: np.ndarray, phases: int, sigma: float) -> list[Leap]:
    """Return a `Leap` for each row of `empty` steps in which the phase is forgotten.

    A shorter pause has to be crossed step by step. The other arguments are those of `Leap`.
    """
    found = (Leap(first, end, bins, phases, sigma) for first, end in runs(empty).tolist())
    return [leap for leap in found if leap.phase_error >= _FORGOTTEN * phases]


def _choose(weights: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Return a random column's index for each row of `weights`, in proportion to these."""
    total = np.cumsum(weights, axis=1)
    return (total < total[:, -1:] * generator.random((len(total), 1))).sum(axis=1)
