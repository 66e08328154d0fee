"""The test job of `fivevec check --profile grid`: a tiny search on a worker, inside the image."""

import json
import socket
from pathlib import Path
from typing import Any

from fivevec.files import write_text

# A loud wave in three days of simulated noise, at an orbit like Sco X-1's.
_FREQUENCY, _START, _DAYS = 229.01, 1238166018, 3
_ORBIT = {"asini": 1.8, "period": 68023.92, "tasc": 1078153676}
_SEARCH: dict[str, Any] = {
    "span": {"start": _START, "end": _START + _DAYS * 86400},
    "bands": {"only": [229], "width": 0.02},
    "data": {"format": "simulated"},
    "source": {"ra": "16h19m55.067s", "dec": "-15d38m25.02s"},
    "templates": {"nominal": _ORBIT},
    "injections": [{"frequency": _FREQUENCY, "h0": 2e-24, "cosi": 1, "orbit": "nominal"}],
    "semicoherent": {"offsets": {"asini": 0.001}},
}

# Margin: the loudest peak must lie within this many Hz of the wave. That is a two-hundredth of the
# band, and several of the search's bins.
_TOLERANCE = 1e-4


def probe(snakemake: Any) -> None:
    """Run the tiny search, and write {"host": this worker's name, "causes": by check} as JSON.

    A cause is why the check failed, or None. That the job runs at all shows that the `image` is the
    right one, and that the `transfer` of its input has worked.
    """
    from fivevec import steps
    from fivevec.config.loader import load_config
    from fivevec.plan import Plan

    Path(snakemake.input[0]).read_bytes()
    plan = Plan(load_config(_SEARCH))
    scan = steps.scan_box(plan, "semicoherent", steps.load_band(plan, _FREQUENCY))
    found = float(scan.loudest["frequency"][0])
    wrong = f"a simulated wave at {_FREQUENCY} Hz was found at {found:.6f} Hz"
    causes = {"image": None, "transfer": None}
    kernels = {"kernels": None if abs(found - _FREQUENCY) < _TOLERANCE else wrong}
    answers = {"host": socket.gethostname(), "causes": causes | kernels}
    write_text(snakemake.output[0], json.dumps(answers))
