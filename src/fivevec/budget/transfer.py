"""What a search on a grid sends to the workers and gets back, as the budget shows it."""

from dataclasses import dataclass

from fivevec.grid.packing import TRANSFER_SHARE
from fivevec.quantities import hours, size


@dataclass(frozen=True)
class Transfer:
    """The predicted traffic of a search whose `jobs` travel to workers in `cluster_jobs`.

    `sent_bytes` go out, of which `image_bytes` are copies of the image, and `returned_bytes` come
    back. At `speed` MB/s that takes this `share` of the workers' `worker_seconds` of computing.
    The other jobs take `home_seconds` of CPU time on the submit host, which runs `cores` at a time.
    """

    jobs: int
    cluster_jobs: int
    sent_bytes: int
    image_bytes: int
    returned_bytes: int
    speed: float
    share: float
    worker_seconds: float
    home_seconds: float
    cores: int

    def __str__(self) -> str:
        """Return the budget's paragraph on the bytes moved, and on what runs where."""
        home = f"{hours(self.home_seconds)} CPU h run on this host, {self.cores} at a time."
        if not self.jobs:
            return f"No job repays a transfer to the grid, so no bytes are moved. {home}"
        lines = [
            f"Grid: {self.jobs:,} jobs of {hours(self.worker_seconds)} CPU h travel in "
            f"{self.cluster_jobs:,} cluster job{'s' * (self.cluster_jobs != 1)}. {home}",
            f"Bytes moved: {size(self.sent_bytes)} to the workers, {size(self.image_bytes)} of it "
            f"the image, and {size(self.returned_bytes)} back. At {self.speed:g} MB/s "
            f"(cluster.transfer_speed) the transfer takes {self.share:.1%} of the jobs' time.",
        ]
        if self.share >= TRANSFER_SHARE:
            lines.append("That is too little work to repay the image: a local run is quicker.")
        return "\n".join(lines)
