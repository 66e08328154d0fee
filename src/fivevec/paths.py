"""Where every result lies. An argument that is left out becomes a Snakemake wildcard."""

from dataclasses import dataclass

# The wildcard `template` holds the name of an orbit under the configuration's key `templates`.
BAND, DETECTOR, TEMPLATE, STRETCH = "{band}", "{detector}", "{template}", "{stretch}"
PART, BATCH, TRIAL, PULSAR = "{part}", "{batch}", "{trial}", "{pulsar}"

#: The wildcard that names a star of a catalogue, by its folder.
TARGET = "target"

# How the names of the logs begin whose jobs all stars of a catalogue share.
_SHARED_LOGS = ("download/", "sfdb/", "manifest-", "review_hardware-")


@dataclass(frozen=True)
class Paths:
    """The paths of a search's files, all below the folder `results`.

    A `band` is named by its label, such as `0229`, and a `stretch` by the GPS second at which it
    starts. `template` is the name of an orbit, and `part` names one job's share of a band's search,
    such as `0-3`.

    A star of a catalogue keeps what it shares with the others in the folder `catalogue`.
    """

    results: str
    catalogue: str | None = None

    @property
    def common(self) -> str:
        """The folder of what a run has once: the store, the hardware injections and its state."""
        return self.catalogue or self.results

    def of_star(self, folder: str = f"{{{TARGET}}}") -> "Paths":
        """Return the paths of the star of this catalogue whose folder has this name.

        The default argument is a Snakemake wildcard.
        """
        return Paths(f"{self.results}/targets/{folder}", self.results)

    def store(self, detector: str = DETECTOR) -> str:
        """Return the folder of a detector's store, which holds its data as short FFTs.

        With `data.store` it holds only the manifest. The default argument is a Snakemake wildcard.
        """
        return f"{self.common}/sfdb/{detector}"

    def stretch(self, detector: str = DETECTOR, stretch: str | int = STRETCH) -> str:
        """Return the path of the file with the short FFTs of 65,536 s of one detector's data.

        `stretch` is the GPS second at which they start. The defaults are Snakemake wildcards.
        """
        return f"{self.store(detector)}/{stretch}.h5"

    def manifest(self, detector: str = DETECTOR) -> str:
        """Return the path of the file that lists all of a detector's files of short FFTs.

        The default argument is a Snakemake wildcard.
        """
        return f"{self.store(detector)}/manifest.h5"

    def batches(self, detector: str = DETECTOR) -> str:
        """Return the folder of the temporary files that mark a detector's finished batches.

        A batch is the stretches that one job stores. The default argument is a Snakemake wildcard.
        """
        return f"{self.store(detector)}/batches"

    def batch(self, rule: str, detector: str = DETECTOR, batch: str = BATCH) -> str:
        """Return the path of the empty file that a job of `rule` leaves once it has stored a batch.

        `batch` has the GPS starts of its first and last stretch, joined by a hyphen. The defaults
        are Snakemake wildcards.
        """
        return f"{self.batches(detector)}/{rule}-{batch}.done"

    def download(self, detector: str = DETECTOR, stretch: str | int = STRETCH) -> str:
        """Return the folder of the strain files downloaded for 65,536 s of one detector's data.

        `stretch` is the GPS second at which they start. The defaults are Snakemake wildcards.
        """
        return f"{self.common}/downloads/{detector}/{stretch}"

    def timing(self, detector: str = DETECTOR) -> str:
        """Return the path of a detector's `Timing`, the table of its delays to the barycentre.

        The default argument is a Snakemake wildcard.
        """
        return f"{self.results}/timing/{detector}.h5"

    def band(self, band: str = BAND) -> str:
        """Return the folder of everything that belongs to one frequency band.

        `band` is a label such as `0229`, or by default a Snakemake wildcard.
        """
        return f"{self.results}/bands/{band}"

    def extract(self, band: str = BAND, detector: str = DETECTOR) -> str:
        """Return the path of one detector's time series of one band, a `BandSeries`.

        `band` is a label such as `0229`. The defaults are Snakemake wildcards.
        """
        return f"{self.band(band)}/extract-{detector}.h5"

    def exposure(self, band: str = BAND) -> str:
        """Return the path of a band's live time and noise in all detectors, a `BandExposure`.

        `band` is a label such as `0229`, or by default a Snakemake wildcard.
        """
        return f"{self.band(band)}/exposure.h5"

    def resample(self, band: str = BAND, detector: str = DETECTOR, template: str = TEMPLATE) -> str:
        """Return the path of one detector's band, `Resampled` to the emission time of one orbit.

        `band` is a label such as `0229`, and `template` the orbit's name in the configuration. The
        defaults are Snakemake wildcards.
        """
        return f"{self.band(band)}/resample-{detector}-{template}.h5"

    def statistic(
        self, band: str = BAND, detector: str = DETECTOR, template: str = TEMPLATE
    ) -> str:
        """Return the path of the `Statistic` S in a band's bins, for one detector and orbit.

        `band` is a label such as `0229`, and `template` the orbit's name in the configuration. The
        defaults are Snakemake wildcards.
        """
        return f"{self.band(band)}/statistic-{detector}-{template}.h5"

    def threshold(
        self, band: str = BAND, detector: str = DETECTOR, template: str = TEMPLATE
    ) -> str:
        """Return the path of a band's threshold and what exceeds it, for one detector and orbit.

        The file holds a `Selection`. `band` is a label such as `0229`, and `template` the orbit's
        name in the configuration. The defaults are Snakemake wildcards.
        """
        return f"{self.band(band)}/threshold-{detector}-{template}.h5"

    def veto(self, band: str = BAND, template: str = TEMPLATE) -> str:
        """Return the path of a band's `Candidates` at one orbit, with the outcomes of the vetoes.

        The file covers all detectors. `band` is a label such as `0229`, and `template` the orbit's
        name in the configuration. The defaults are Snakemake wildcards.
        """
        return f"{self.band(band)}/veto-{template}.h5"

    def followup(self, band: str = BAND) -> str:
        """Return the path of the tests and verdicts of a band's candidates, a `FollowUp`.

        They are those of the paper's search, at all of its orbits. `band` is a label such as
        `0229`, or by default a Snakemake wildcard.
        """
        return f"{self.band(band)}/followup.h5"

    def injection(self, band: str = BAND, detector: str = DETECTOR) -> str:
        """Return the path of the upper `Limit` of the paper's search in one band and detector.

        The limit is measured by injections. `band` is a label such as `0229`. The defaults are
        Snakemake wildcards.
        """
        return f"{self.band(band)}/injection-{detector}.h5"

    def scan(self, band: str = BAND, part: str = PART) -> str:
        """Return the path of the loudest results of one job of a band's template bank, a `Scan`.

        `band` is a label such as `0229`, and `part` the job's range of groups of templates, such as
        `0-3`. The defaults are Snakemake wildcards.
        """
        return f"{self.band(band)}/bank/scan-{part}.h5"

    def bank_followup(self, band: str = BAND) -> str:
        """Return the path of the bank's `Findings` in a band: its candidates and their tests.

        `band` is a label such as `0229`, or by default a Snakemake wildcard.
        """
        return f"{self.band(band)}/bank/followup.h5"

    def bank_injection(self, band: str = BAND, part: str = PART) -> str:
        """Return the path of the outcomes of one job's injections into a band's bank, `Injected`.

        `band` is a label such as `0229`, and `part` the job's range of groups of templates, such as
        `0-3`. The defaults are Snakemake wildcards.
        """
        return f"{self.band(band)}/bank/injection-{part}.h5"

    def bank_limit(self, band: str = BAND) -> str:
        """Return the path of the bank's upper `Limit` in a band.

        `band` is a label such as `0229`, or by default a Snakemake wildcard.
        """
        return f"{self.band(band)}/bank/limit.h5"

    def semicoherent(self, band: str = BAND, part: str = PART) -> str:
        """Return the path of the loudest results of one job of the semi-coherent search, a `Scan`.

        `band` is a label such as `0229`, and `part` the job's range of groups of templates, such as
        `0-3`. The defaults are Snakemake wildcards.
        """
        return f"{self.band(band)}/semicoherent/scan-{part}.h5"

    def semicoherent_followup(self, band: str = BAND) -> str:
        """Return the path of a band's semi-coherent candidates and their tests, its `Findings`.

        `band` is a label such as `0229`, or by default a Snakemake wildcard.
        """
        return f"{self.band(band)}/semicoherent/followup.h5"

    def semicoherent_limit(self, band: str = BAND) -> str:
        """Return the path of the semi-coherent search's upper `Limit` in a band.

        `band` is a label such as `0229`, or by default a Snakemake wildcard.
        """
        return f"{self.band(band)}/semicoherent/limit.h5"

    def spectrum(self, band: str = BAND) -> str:
        """Return the path of a band's spectrum in each detector, without a Doppler correction.

        `band` is a label such as `0229`, or by default a Snakemake wildcard.
        """
        return f"{self.band(band)}/spectrum.h5"

    def review_plan(self) -> str:
        """Return the path of the review's `Trials`: which bands it searches again, and how."""
        return f"{self.results}/review/trials.h5"

    def review_scan(self, trial: str = TRIAL, part: str = PART) -> str:
        """Return the path of the loudest results of one share of a large trial of the review.

        `trial` is a name such as `semicoherent-blind-3`, and `part` one such as `0-1`. The
        defaults are Snakemake wildcards.
        """
        return f"{self.results}/review/scans/{trial}/{part}.h5"

    def review_trial(self, trial: str = TRIAL) -> str:
        """Return the path of what one repeated search of a band found, a `Repeat`.

        `trial` is a name such as `semicoherent-blind-3`, or by default a Snakemake wildcard.
        """
        return f"{self.results}/review/{trial}.h5"

    def review_hardware(self, pulsar: str = PULSAR) -> str:
        """Return the path of the follow-up of one hardware injection.

        `pulsar` is a name such as `O3-8`, or by default a Snakemake wildcard.
        """
        return f"{self.common}/review/hardware-{pulsar}.h5"

    def table(self, name: str) -> str:
        """Return the path of the summary's CSV table of this name, such as `signals`."""
        return f"{self.results}/summary/{name}.csv"

    def posteriors(self) -> str:
        """Return the folder with a CSV table of posterior samples for each measured signal."""
        return f"{self.results}/summary/posteriors"

    def examined(self, frequency: float) -> str:
        """Return the folder that `fivevec followup` writes to for a frequency in Hz."""
        return f"{self.results}/followup/{frequency:.12g}"

    def result(self, part: str = "result") -> str:
        """Return the path of the text file with one section of the summary that a run prints last.

        `part` names the section, such as `upper_limits`. The default is that of the paper's search.
        """
        return f"{self.results}/summary/{part}.txt"

    def report(self) -> str:
        """Return the path of the report, the HTML page that shows the whole search."""
        return f"{self.results}/report.html"

    def figures(self) -> str:
        """Return the folder of the report's figures."""
        return f"{self.results}/figures"

    def latex(self) -> str:
        """Return the folder of the report's tables as LaTeX."""
        return f"{self.results}/latex"

    def band_plot(self, band: str, name: str) -> str:
        """Return the path, without a suffix, of a band's figure from `fivevec plot`.

        `band` is a label such as `0229`, and `name` tells the band's figures apart.
        """
        return f"{self.band(band)}/plot-{name}"

    def partial(self, name: str) -> str:
        """Return the path of a file that `fivevec summary` writes for an unfinished search."""
        return f"{self.results}/summary/partial/{name}"

    def runner(self) -> str:
        """Return the path of the file that names the Snakemake process, while one is running."""
        return f"{self.common}/logs/running.json"

    def queue(self) -> str:
        """Return the path of the file that lists a run's cluster jobs."""
        return f"{self.common}/logs/queue.json"

    def redo(self) -> str:
        """Return the path of the file that records the requests of `fivevec redo --older`.

        It names the oldest version of fivevec whose results are kept.
        """
        return f"{self.common}/redo.json"

    def log(self, name: str) -> str:
        """Return the path of the log of the job `name`, which belongs to no band."""
        return f"{self.common if name.startswith(_SHARED_LOGS) else self.results}/logs/{name}.log"

    def band_log(self, name: str, band: str = BAND) -> str:
        """Return the path of the log of the job `name` of one band.

        `band` is a label such as `0229`, or by default a Snakemake wildcard.
        """
        return f"{self.band(band)}/logs/{name}.log"
