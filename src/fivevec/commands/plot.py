"""Draw a band, or one outlier of a finished search.

With a frequency, it draws that band's resampled spectrum and its statistic S' in every detector,
which are computed again, or with --spectrum the band without a Doppler correction. With --row, it
draws any row of signals.csv as the report would, a rejected or untested one too.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from fivevec.commands import add_configfile, load_star
from fivevec.errors import InputError
from fivevec.physics.constants import SIDEREAL_DAY

_FORMATS = (".png", ".pdf", ".svg")

#: Derived: a wave's nine peaks reach 4 sidereal frequencies to each side, and 2 more frame them.
_ZOOM_ON_PEAKS = 6 / SIDEREAL_DAY


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `fivevec plot` to its parser."""
    subject = parser.add_mutually_exclusive_group(required=True)
    subject.add_argument("frequency", type=float, nargs="?", help="any in the band, in Hz")
    subject.add_argument(
        "--row", type=int, metavar="N", help="a row of signals.csv, from 1 as in the report"
    )
    add_configfile(parser)
    parser.add_argument("--template", help="a named orbit (default: nominal, or else the first)")
    parser.add_argument(
        "--spectrum",
        action="store_true",
        help="draw the band without a Doppler correction, with its disturbed ranges",
    )
    parser.add_argument(
        "--zoom",
        type=float,
        nargs="?",
        const=_ZOOM_ON_PEAKS,
        metavar="HZ",
        help="show only this far to each side of the frequency; alone, just its nine peaks",
    )
    parser.add_argument(
        "--output",
        "-o",
        type=Path,
        metavar="FILE",
        help="a .png, .pdf or .svg file (default: a PNG and a PDF in the band's folder); with "
        "--row, each figure adds its name to it",
    )


def run(arguments: argparse.Namespace) -> int:
    """Save the figures of a band or of a row of `signals`, print their paths, and return 0."""
    from fivevec.api import BandSearch
    from fivevec.report.figures.style import save
    from fivevec.stages.checks import check_plan
    from fivevec.stages.results.plots import row_figures, spectrum_figure
    from fivevec.stages.stored import check_raw_files, load_band

    _check_options(arguments)
    plan, centre, reach = load_star(arguments), arguments.frequency, arguments.zoom
    zoom = None if reach is None else (centre - reach, centre + reach)
    check_raw_files(plan)
    check_plan(plan)
    if arguments.row is not None:
        (band, figures), name = row_figures(plan, arguments.row), f"row-{arguments.row}"
    elif arguments.spectrum:
        band, name = plan.band_at(centre), "asd"
        figures = {"": spectrum_figure(plan, band, zoom)}
    else:
        band, name = plan.band_at(centre), arguments.template or plan.main_orbit
        figures = {"": BandSearch(plan, load_band(plan, centre)).plot(name, zoom)}
    stem = plan.paths.band_plot(band.label, name if reach is None else f"{name}-{centre:.12g}")
    for part, figure in figures.items():
        save(figure, *(files := _files(arguments.output, stem, part)))
        print(*files, sep="\n")
    return 0


def _check_options(arguments: argparse.Namespace) -> None:
    """Raise an `InputError` for an unknown format, or for options that do not go together."""
    if arguments.output is not None and arguments.output.suffix not in _FORMATS:
        raise InputError(f"--output: {arguments.output} must end in {', '.join(_FORMATS)}")
    given = {"--template": arguments.template, "--zoom": arguments.zoom}
    given["--spectrum"] = arguments.spectrum or None
    for option, value in given.items():
        if value is not None and arguments.row is not None:
            raise InputError(f"{option}: it is for a frequency, and does not go with --row")
    if arguments.spectrum and arguments.template is not None:
        raise InputError("--template: --spectrum corrects for no orbit; give only one of the two")


def _files(output: Path | None, stem: str, part: str) -> Sequence[Path]:
    """Return the files for one figure: `output`, or else a PNG and a PDF at the path `stem`.

    A figure that is one `part` of several has that added to its name.
    """
    ending = f"-{part}" if part else ""
    if output is not None:
        return [output.with_stem(output.stem + ending)]
    return [Path(f"{stem}{ending}.png"), Path(f"{stem}{ending}.pdf")]
