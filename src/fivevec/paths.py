"""Where every result lies. An argument that is left out becomes a Snakemake wildcard."""

from dataclasses import dataclass

BAND, DETECTOR, TEMPLATE, STRETCH = "{band}", "{detector}", "{template}", "{stretch}"
PART = "{part}"


@dataclass(frozen=True)
class Paths:
    """The files below the folder `results`. A band is named by its label."""

    results: str

    def store(self, detector: str = DETECTOR) -> str:
        """Return the folder of a detector's short FFTs."""
        return f"{self.results}/sfdb/{detector}"

    def stretch(self, detector: str = DETECTOR, stretch: str | int = STRETCH) -> str:
        """Return the short FFTs of one stretch of time."""
        return f"{self.store(detector)}/{stretch}.h5"

    def manifest(self, detector: str = DETECTOR) -> str:
        """Return the list of a detector's stretches."""
        return f"{self.store(detector)}/manifest.h5"

    def download(self, detector: str = DETECTOR, stretch: str | int = STRETCH) -> str:
        """Return the folder of one stretch's downloaded strain."""
        return f"{self.results}/downloads/{detector}/{stretch}"

    def timing(self, detector: str = DETECTOR) -> str:
        """Return a detector's `Timing`."""
        return f"{self.results}/timing/{detector}.h5"

    def band(self, band: str = BAND) -> str:
        """Return the folder of everything that belongs to one band."""
        return f"{self.results}/bands/{band}"

    def extract(self, band: str = BAND, detector: str = DETECTOR) -> str:
        """Return a `BandSeries`."""
        return f"{self.band(band)}/extract-{detector}.h5"

    def exposure(self, band: str = BAND) -> str:
        """Return the `BandExposure` of all detectors."""
        return f"{self.band(band)}/exposure.h5"

    def resample(self, band: str = BAND, detector: str = DETECTOR, template: str = TEMPLATE) -> str:
        """Return a `Resampled` series."""
        return f"{self.band(band)}/resample-{detector}-{template}.h5"

    def statistic(
        self, band: str = BAND, detector: str = DETECTOR, template: str = TEMPLATE
    ) -> str:
        """Return a `Statistic`."""
        return f"{self.band(band)}/statistic-{detector}-{template}.h5"

    def threshold(
        self, band: str = BAND, detector: str = DETECTOR, template: str = TEMPLATE
    ) -> str:
        """Return a `Selection`."""
        return f"{self.band(band)}/threshold-{detector}-{template}.h5"

    def veto(self, band: str = BAND, template: str = TEMPLATE) -> str:
        """Return the `Candidates` of all detectors."""
        return f"{self.band(band)}/veto-{template}.h5"

    def followup(self, band: str = BAND) -> str:
        """Return the `FollowUp` of all templates."""
        return f"{self.band(band)}/followup.h5"

    def injection(self, band: str = BAND, detector: str = DETECTOR) -> str:
        """Return a `Limit`."""
        return f"{self.band(band)}/injection-{detector}.h5"

    def scan(self, band: str = BAND, part: str = PART) -> str:
        """Return the `Scan` of one part of the bank."""
        return f"{self.band(band)}/bank/scan-{part}.h5"

    def bank_followup(self, band: str = BAND) -> str:
        """Return the bank's `Findings`."""
        return f"{self.band(band)}/bank/followup.h5"

    def bank_injection(self, band: str = BAND, part: str = PART) -> str:
        """Return what was `Injected` into one part of the bank."""
        return f"{self.band(band)}/bank/injection-{part}.h5"

    def bank_limit(self, band: str = BAND) -> str:
        """Return the bank's `Limit`."""
        return f"{self.band(band)}/bank/limit.h5"

    def semicoherent(self, band: str = BAND, part: str = PART) -> str:
        """Return the `Scan` of one part of the semi-coherent search."""
        return f"{self.band(band)}/semicoherent/scan-{part}.h5"

    def semicoherent_followup(self, band: str = BAND) -> str:
        """Return its `Findings`."""
        return f"{self.band(band)}/semicoherent/followup.h5"

    def semicoherent_limit(self, band: str = BAND) -> str:
        """Return its `Limit`."""
        return f"{self.band(band)}/semicoherent/limit.h5"

    def table(self, name: str) -> str:
        """Return a summary table."""
        return f"{self.results}/summary/{name}.csv"

    def posteriors(self) -> str:
        """Return the folder of the signals' posterior samples."""
        return f"{self.results}/summary/posteriors"

    def examined(self, frequency: float) -> str:
        """Return the folder of what `fivevec followup` found at a frequency."""
        return f"{self.results}/followup/{frequency:.12g}"

    def result(self, part: str = "result") -> str:
        """Return a part of the text that a run ends with."""
        return f"{self.results}/summary/{part}.txt"

    def report(self) -> str:
        """Return the page that shows the whole search."""
        return f"{self.results}/report.html"

    def figures(self) -> str:
        """Return the folder of the report's figures."""
        return f"{self.results}/figures"

    def latex(self) -> str:
        """Return the folder of the report's tables as LaTeX."""
        return f"{self.results}/latex"

    def band_plot(self, band: str, name: str) -> str:
        """Return a figure of `fivevec plot`, without its suffix."""
        return f"{self.band(band)}/plot-{name}"

    def partial(self, name: str) -> str:
        """Return a file of the summary of an unfinished search."""
        return f"{self.results}/summary/partial/{name}"

    def runner(self) -> str:
        """Return the file that names the Snakemake process, while there is one."""
        return f"{self.results}/logs/running.json"

    def queue(self) -> str:
        """Return the file that lists a run's cluster jobs."""
        return f"{self.results}/logs/queue.json"

    def redo(self) -> str:
        """Return the file that says which versions' results `fivevec redo --older` has given up."""
        return f"{self.results}/redo.json"

    def log(self, name: str) -> str:
        """Return the log of a job that belongs to no band."""
        return f"{self.results}/logs/{name}.log"

    def band_log(self, name: str, band: str = BAND) -> str:
        """Return the log of one of a band's jobs."""
        return f"{self.band(band)}/logs/{name}.log"
