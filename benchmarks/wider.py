"""Jobs of the wider searches of Sco X-1, beside their predicted cost and CrossCorr."""

import sys
import tempfile
from dataclasses import asdict

from benchmarks.measure import cpu_time, isolated, peak_memory
from benchmarks.semicoherent import crosscorr, prior_plan
from fivevec import hdf5
from fivevec.config.loader import load_config
from fivevec.plan import Plan
from fivevec.stages.band_data import BandData
from fivevec.stages.extract import extract_band, tabulate_timing
from fivevec.stages.searches import scan_box
from fivevec.stages.semicoherent.layout import design_of, model_of, settings_of
from fivevec.stages.semicoherent.stages import scan_seconds

#: Each search's file in `config/`, and what is changed in it.
MODELS = {
    "circular": ("scox1", {"semicoherent": {"cpu_hours": 500}}),
    "eccentric": ("scox1-eccentric", {}),
    "spin-up": ("scox1-spinup", {}),
    "wander 3e-6": ("scox1", {"semicoherent": {"wander": 3e-6, "cpu_hours": 100}}),
    "wander 8e-6": ("scox1", {"semicoherent": {"wander": 8e-6, "cpu_hours": 500}}),
    "two runs": ("scox1", {"span": ["O3", "O4a"], "semicoherent": {"cpu_hours": 500}}),
}

#: A job's CPU time may be off its prediction by this share, and its memory may reach so many GB.
MOST_ERROR, MOST_MEMORY = 0.25, 4.0

# Memory does not grow with the tracks, so it is measured with few of them.
_FEW_TRACKS: dict[str, dict] = {"spin-up": {"fdot": [0, 6e-13]}}
_FEW_TRACKS |= {name: {"tracks": 2} for name in ("circular", "wander 8e-6", "two runs")}

# The predicted CPU seconds of a timed job, unless one disc takes longer, and the Hz of its band.
_SECONDS, _WIDTH = 30, 0.25


def one_band(name: str, folder: str, edge: float, width: float, **fixed: object) -> Plan:
    """Return a search in one simulated band, with the settings that it has from 25 to 200 Hz."""
    file, changes = MODELS[name]
    whole = Plan(load_config(f"config/{file}.yaml", changes))
    chosen = asdict(settings_of(whole)) | fixed
    chosen["coherence"] = chosen.pop("orbits") * model_of(whole).geometry.centre.period
    chosen |= {"peaks": round(chosen["peaks"] * width), "cpu_hours": None}
    band = {"results": folder, "bands": {"start": edge, "end": edge + width, "width": width}}
    data = {"data": {"format": "simulated"}, "semicoherent": chosen, "review": None}
    return Plan(load_config(f"config/{file}.yaml", changes, band, data))


def extract(plan: Plan) -> None:
    """Write what the jobs read."""
    for detector in plan.detectors:
        hdf5.save(plan.paths.timing(detector), timing := tabulate_timing(plan, detector))
        for label, band in plan.bands.items():
            hdf5.save(plan.paths.extract(label, detector), extract_band(plan, band, timing))


def job(plan: Plan, seconds: float) -> tuple[float, float, float, float]:
    """Run a job of middling discs; return its CPU seconds, their prediction, its GB and its sums.

    The last is its templates times their tracks, times the band's width in Hz.
    """
    (label,) = plan.bands
    design = design_of(plan, label)
    discs = range(first := design.discs // 2, first + 1)
    while scan_seconds(plan, label, discs) < seconds:
        discs = range(first, discs.stop + 1)
    data, part = BandData.in_files(plan, design.band), f"{discs.start}-{discs.stop}"
    start = cpu_time()
    templates = scan_box(plan, "semicoherent", data, part).templates * design.tracks.count
    sums = templates * (design.band.high - design.band.low)
    return cpu_time() - start, scan_seconds(plan, label, discs), peak_memory(), sums


def measure(name: str, edge: float, width: float, seconds: float, **fixed: object) -> tuple:
    """Return what `job` does for one of the `MODELS`, in a band of its own."""
    with tempfile.TemporaryDirectory() as folder:
        plan = one_band(name, folder, edge, width, **fixed)
        isolated(extract, plan)
        return isolated(job, plan, seconds)


def main() -> None:
    """Print each search's cost, and fail if a job is far from its prediction or too large."""
    import fivevec.semicoherent.scan  # noqa: F401 (Its kernels are compiled once, not in each job.)

    with tempfile.TemporaryDirectory() as folder:
        peer, faults = crosscorr(prior_plan(folder), folder, _WIDTH) / _WIDTH, []
    print(f"CrossCorr takes {peer:.0f} s for a template in 1 Hz.")
    for name in MODELS:
        seconds, predicted, _, sums = measure(name, 100, _WIDTH, _SECONDS)
        memory = measure(name, 199, 1, 0, **_FEW_TRACKS.get(name, {}))[2]
        print(
            f"{name}: {seconds:.0f} CPU s, {seconds / predicted:.2f} of the prediction; "
            f"{1e3 * seconds / sums:.2f} ms for a template and track in 1 Hz, or 1/"
            f"{peer * sums / seconds:,.0f} of CrossCorr's; {memory:.2f} GB at 199 Hz.",
            flush=True,
        )
        faults += [name] * (abs(seconds / predicted - 1) > MOST_ERROR or memory > MOST_MEMORY)
    if faults:
        sys.exit(f"far from the predicted cost, or above {MOST_MEMORY} GB: {', '.join(faults)}")
