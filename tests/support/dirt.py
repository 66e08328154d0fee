"""The ways in which data die, applied in place to real samples or complex ones."""

import numpy as np
from scipy import signal


def _zeroed(samples, part, rate):
    samples[part] = 0


def _held(samples, part, rate):
    samples[part] = samples[part.start]


def _quiet(samples, part, rate):
    samples[part] *= 1e-3


def _a_tenth(samples, part, rate):
    samples[part] *= 0.1


def _gated(samples, part, rate):
    size = part.stop - part.start
    samples[part] *= 1 - signal.windows.tukey(size, min(0.5 * rate / size, 1))


def _faded(samples, part, rate):
    samples[part] *= np.abs(np.linspace(-1, 1, part.stop - part.start))


DEATHS = {
    "zeroed": _zeroed,
    "filtered": _zeroed,
    "held": _held,
    "quiet": _quiet,
    "a tenth": _a_tenth,
    "gated": _gated,
    "faded": _faded,
}


def kill(samples, rate, how, stretches):
    """Return a copy in which these (start, end) seconds are dead."""
    samples = samples.copy()
    for start, end in stretches:
        DEATHS[how](samples, slice(round(start * rate), round(end * rate)), rate)
    if how == "filtered":
        high_pass = signal.butter(8, 5, "highpass", fs=rate, output="sos")
        samples = signal.sosfiltfilt(high_pass, samples)
    return samples


def outside(stretches, start, seconds):
    """Return the GPS segments of a span that these (start, end) seconds leave."""
    return start + np.r_[0, np.ravel(stretches), seconds].reshape(-1, 2)
