"""The posterior of one survivor: its frequency, drift, orbit, amplitude and track of frequency.

The priors are flat: in the frequency, in h0, cos ι, ψ and the phase, in a box of orbits, and in a
range of drifts. The wave is first fitted. Then the orbit is sampled, and for each orbit a track and
the amplitudes. The drift is sampled with the track or, for a steady wave, with the orbit.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import i0e, logsumexp

from fivevec.followup.amplitudes import draw_amplitudes
from fivevec.followup.fit import TRACKS, Fit, fit_wave
from fivevec.followup.likelihood import Likelihood
from fivevec.followup.records import SAMPLE, Seed
from fivevec.followup.sampler import sample
from fivevec.followup.track import Track
from fivevec.followup.wandering import Phases
from fivevec.physics.box import OrbitBox
from fivevec.physics.timing import Timing
from fivevec.physics.wander import NO_DRIFT, Drifts

#: The number of samples in a posterior. Margin: the sampler aims at 1,000 independent ones.
SAMPLES = 2000


@dataclass(frozen=True, kw_only=True)
class Posterior(Fit):
    """A fitted wave with equally weighted posterior `samples`, of the dtype `SAMPLE`.

    They are worth `effective` independent samples.
    """

    samples: np.ndarray
    effective: float


def posterior(
    track: Track,
    seed: Seed,
    timing: Timing,
    box: OrbitBox | None = None,
    wander: float = 0.0,
    fdot: Drifts = NO_DRIFT,
) -> Posterior:
    """Return the wave fitted near a `seed`'s frequency and orbit, with posterior samples.

    `track` is the strain demodulated at the seed. The orbit is free in the `box`, and exact without
    one. `wander` is the frequency's r.m.s. step in ten days, in Hz, and `fdot` the range of its
    drift, in Hz/s. This is `fit_wave` followed by `posterior_of`.
    """
    return posterior_of(fit_wave(track, seed, timing, box, wander, fdot), timing)


def posterior_of(fit: Fit, timing: Timing) -> Posterior:
    """Return the `fit` with `SAMPLES` posterior samples of frequency, drift, orbit and amplitudes.

    The amplitudes are h0, cos ι, ψ and phi0, and all priors are flat. The random numbers are
    seeded, so the same fit always gives the same samples.
    """
    generator, duration = np.random.default_rng(0), timing.duration
    likelihood, prior = fit.likelihood, fit.likelihood.prior
    y, effective = sample(likelihood, generator)
    drifts = likelihood.added_drift(y)
    if fit.phases is None:
        outputs, weights, offsets = likelihood.outputs(y), np.zeros(len(y)), y[:, -1] / duration
    else:
        outputs, weights, tracks = _choose_tracks(likelihood, y, fit.phases, generator)
        offsets = fit.phases.offsets[tracks]
        drifts = drifts if fit.drawn_drifts is None else fit.drawn_drifts[tracks]
        effective = 1 / (1 / effective + 1 / TRACKS)
    amplitudes, covariance = outputs @ likelihood.root.T, likelihood.track.covariance
    rows, values = draw_amplitudes(amplitudes, covariance, weights, SAMPLES, generator)

    places, offsets = y[rows, : len(prior.axes)], offsets[rows]
    fdot = fit.best.fdot + drifts[rows]
    if fit.coupling:
        further = generator.standard_normal(places.shape) @ fit.coupling.spread.T
        further[np.any(prior.reach(places + further) > 1, axis=1)] = 0
        moved = fdot + further @ fit.coupling.fdot
        least, most = min(fit.drifts[0], fdot.min()), max(fit.drifts[1], fdot.max())
        fdot = np.where((least <= moved) & (moved <= most), moved, fdot)
        places, offsets = places + further, offsets + further @ fit.coupling.frequency
    asini, period, ecc, argp, tp = prior.elements(places).T
    tasc = tp - period * argp / math.tau
    # Every sample counts the same node, even if the middle lies halfway between two.
    node = tasc[0] + period[0] * round((duration / 2 - tasc[0]) / period[0])
    tasc += period * np.rint((node - tasc) / period)
    values |= {"asini": asini, "period": period, "tasc": timing.epoch + tasc, "ecc": ecc}
    values |= {"argp": argp, "frequency": fit.best.frequency + offsets, "fdot": fdot}
    samples = np.rec.fromarrays([values[name] for name in SAMPLE.names or ()], SAMPLE)
    effective = 1 / (1 / effective + 1 / SAMPLES)
    return Posterior(**vars(fit), samples=np.array(samples, SAMPLE), effective=effective)


def _choose_tracks(
    likelihood: Likelihood, y: np.ndarray, phases: Phases, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pair each sample `y` of the orbit with a random one of the draws of the wandering phase.

    Returns the two whitened filter outputs of each pair, of shape (samples, 2), its log weight, and
    the number of its draw. A draw is picked by how well it fits with that orbit. The orbits were
    sampled for the average of the draws, and the `phases` for one orbit and one pair of amplitudes.
    The two are all but independent, and the weights make up for the rest.
    """
    cell, tau, _ = likelihood.cells
    nodes, wave = len(phases.times), phases.amplitudes
    sums = likelihood.folded(phases.track, phases.node * len(tau) + cell, nodes * len(tau))
    sums = np.exp(-1j * phases.others) @ sums.reshape(2, nodes, -1)
    drawn_for = 2 * np.abs((np.linalg.pinv(likelihood.root) @ wave).conj() @ sums.sum(axis=2))
    drawn_for += np.log(i0e(drawn_for))
    chosen, outputs, weights = [], [], []
    for points in np.array_split(y, 16):
        every = likelihood.turns(points) @ sums.swapaxes(1, 2)
        logs = np.sum(np.abs(every) ** 2, axis=0) - drawn_for
        chosen.append(np.argmax(logs + generator.gumbel(size=logs.shape), axis=1))
        outputs.append(every[:, np.arange(len(points)), chosen[-1]].T)
        weights.append(logsumexp(logs, axis=1) - likelihood.log(points))
    tracks = np.concatenate(chosen)
    first = np.exp(1j * (phases.best[0] + phases.others[tracks, :1]))
    return np.concatenate(outputs) * first, np.concatenate(weights), tracks
