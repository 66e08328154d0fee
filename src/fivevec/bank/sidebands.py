"""The templates around a base orbit, as sums over its orbital sidebands.

A template of the same period has the emission time τ + Δ(τ), with Δ periodic. Its filter outputs at
frequency f are therefore Σ c_n·X(f + n/P), where X are the base orbit's outputs and
exp(−2πi·f·Δ) = Σ c_n·exp(−2πi·n·(τ − origin)/P).
"""

import math

import ducc0
import numpy as np

from fivevec.bank.lattice import Base
from fivevec.physics.orbit import Orbit


class Sidebands:
    """The coefficients c_n, n = −`reach` … `reach`, of a base's templates up to `frequency`.

    At `origin` (seconds after GPS `epoch`, and before `earliest`) the first harmonic of Δ rises
    through zero, so that c_n is nearly the Bessel function J_n(2π·f·`amplitudes`).
    """

    def __init__(self, base: Base, epoch: float, earliest: float, frequency: float) -> None:
        self.origin, self.reach = earliest, 0
        self.amplitudes, self._shifts = np.zeros(1), np.zeros((1, 1))
        if len(base.templates) == 1:
            return
        period, ends = base.orbit.period, (base.templates[0], base.templates[-1])
        first, last = _shifts(base.orbit, ends, epoch, earliest, 64)
        harmonic = np.fft.rfft(last - first)[1] / 64
        self.origin -= (np.angle(harmonic) / math.tau + 0.25) % 1 * period
        self.amplitudes = np.linspace(-1, 1, len(base.templates)) * abs(harmonic)
        self.reach = int(_orders(math.tau * frequency * abs(harmonic))) + 3
        size = ducc0.fft.good_size(2 * self.reach + 16)
        self._shifts = _shifts(base.orbit, base.templates, epoch, self.origin, size)

    def exact(self, frequency: float, templates: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Return c_n with one row per template."""
        turns = frequency * self._shifts[templates]
        coefficients = ducc0.fft.c2c(np.exp(-2j * np.pi * turns), axes=(1,), forward=False, inorm=2)
        return coefficients[:, np.arange(-self.reach, self.reach + 1)]

    def bessel(self, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return J_n[frequency, group, n, 2] for the amplitudes ≥ 0 in pairs, and each pair's n."""
        amplitudes = self.amplitudes[len(self.amplitudes) // 2 :]
        pairs = np.r_[amplitudes[: len(amplitudes) % 2], amplitudes].reshape(-1, 2)
        z = math.tau * np.multiply.outer(frequencies, pairs)
        size = self._shifts.shape[1]
        phase = np.multiply.outer(z, np.sin(math.tau * np.arange(size) / size))
        table = np.fft.fft(np.exp(1j * phase)).real[..., : self.reach + 1] / size
        orders = np.minimum(_orders(z.max(axis=(0, 2))) + 1, max(self.reach - 1, 1))
        return np.ascontiguousarray(table.swapaxes(2, 3), np.float32), orders


def _orders(z: np.ndarray | float) -> np.ndarray:
    """Return the n beyond which the sidebands hold less than 1e-3 of the power."""
    return np.ceil(z + 1.5 * np.cbrt(z)).astype(np.int64)


def _shifts(
    base: Orbit, templates: tuple[Orbit, ...], epoch: float, start: float, size: int
) -> np.ndarray:
    """Return each template's Δ at `size` even times over one period."""
    tau = start + base.period * np.arange(size) / size
    barycentric = tau + base.delay(tau, epoch)
    return np.array([orbit.emission_time(barycentric, epoch) - tau for orbit in templates])
