"""A catalogue as people save it gives the same plan, or a message that names the cause."""

import gzip
import math

import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Table
from astropy.time import Time

from fivevec import InputError, steps
from fivevec.data.reading.catalogue.cells import MAX_STARS
from fivevec.errors import InputWarning
from fivevec.plan.catalogue import folder_of
from tests.support.catalogues import catalogue_search, planned

HEAD = "name,ra,dec,position_error,spin,asini,asini_offset,period,period_offset,tasc,tasc_offset"
FIRST = (
    "SAX J1808.4-3658,18h08m24s,-36d58m00s,1 arcsec,400.975,"
    "0.0628,2.1e-05,7249.155,0.009,1238161173,15"
)
SECOND = (
    "Étoile 2,17h49m24s,-28d07m00s,2 arcsec,517.92,1.8995,3.3e-05,31740.84,0.0081,1238136602,12"
)
CLEAN = f"{HEAD}\n{FIRST}\n{SECOND}\n"

EXPECTED = {
    "SAX J1808.4-3658": (272.1, -36 - 58 / 60, 1, 400.975, 0.0628, 7249.155, 1238161173),
    "Étoile 2": (267.35, -28 - 7 / 60, 2, 517.92, 1.8995, 31740.84, 1238136602),
}
OFFSETS = [(2.1e-5, 0.009, 15), (3.3e-5, 0.0081, 12)]


def mjd(gps):
    """Return the MJD in TDB of a barycentric GPS time, by astropy's offset from GPS to TT."""
    return Time(gps, format="gps").tt.to_value("mjd", "str")


def plan_of(tmp_path, content, name="stars.csv", **sections):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return planned(catalogue_search(tmp_path / name, **sections))


def assert_is_the_catalogue(plan):
    assert [star.source.name for star in plan.stars.values()] == list(EXPECTED)
    for star, values, offsets in zip(plan.stars.values(), EXPECTED.values(), OFFSETS, strict=True):
        orbit, box = star.named_orbits["nominal"], star.config.semicoherent.offsets
        angles = star.source.ra, star.source.dec, 3600 * star.config.source.position_error
        found = *map(math.degrees, angles), star.spin, orbit.asini, orbit.period
        assert found == pytest.approx(values[:-1], rel=1e-9)
        assert orbit.tasc == pytest.approx(values[-1], abs=1e-3)
        assert (box.asini, box.period, box.tasc) == pytest.approx(offsets, rel=1e-6)


def in_german(text):
    return text.replace(",", ";").replace(".", ",").replace("J1808,4", "J1808.4")


SAVED = {
    "clean": CLEAN,
    "Windows": b"\xef\xbb\xbf" + CLEAN.replace("\n", "\r\n").encode(),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "gzipped": gzip.compress(CLEAN.encode()),
    "decimal commas": in_german(CLEAN),
    "some decimal commas": in_german(CLEAN)
    .replace("2,1e-05", "2.1e-05")
    .replace("400,975", "400,9750"),
    "grouped digits": in_german(CLEAN).replace("31740,84", "31.740,84"),
    "Excel's first line": "sep=;\n" + CLEAN.replace(",", ";"),
    "bars": "\n".join(
        f"| {line.replace(',', ' | ')} |" for line in (HEAD, "---,---", FIRST, SECOND)
    ),
    "titles and blanks": f"My stars, 2026\n\n{HEAD}\n,,,\n{FIRST}\n\n# it's \"new\n{SECOND}\n,,\n",
    "joined files": f"{HEAD}\n{FIRST}\n{HEAD}\n{SECOND}",
    "commented header": f"# {CLEAN}",
    "capitals and blanks": CLEAN.replace(HEAD, HEAD.upper().replace("_", " ")).replace(",", " , "),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in (HEAD, FIRST, SECOND)),
    "blanks between": CLEAN.replace(" arcsec", "arcsec")
    .replace("SAX J1808.4-3658", '"SAX J1808.4-3658"')
    .replace("Étoile 2", '"Étoile 2"')
    .replace(",", "   "),
    "an index and empty columns": "".join(
        f"{n},{line},,\n" for n, line in zip(("", 0, 1), (HEAD, FIRST, SECOND), strict=True)
    ),
    "typographic signs": CLEAN.replace("-36d58m00s", "−36°58′00″").replace("1 arcsec", "1″"),
    "colons": CLEAN.replace("18h08m24s", "18:08:24").replace("-28d07m00s", "-28 07 00"),
    "units in the headings": (
        "Name,RA (deg),Dec [deg],position_error_arcsec,Spin/Hz,asini (lt-ms),asini_offset (ls),"
        "period (h),period_offset (ms),tasc (MJD),tasc_offset (d)\n"
        + "".join(
            f"{name},{ra},{dec},{error},{spin},{1e3 * a},{da},{p / 3600},{1e3 * dp},{mjd(t)},"
            f"{dt / 86400}\n"
            for (name, (ra, dec, error, spin, a, p, t)), (da, dp, dt) in zip(
                EXPECTED.items(), OFFSETS, strict=True
            )
        )
    ),
    "units in capitals": CLEAN.replace("period,", "PERIOD (S),").replace("spin,", "SPIN (HZ),"),
    "a row of units": CLEAN.replace(" arcsec", "").replace(
        HEAD, f"{HEAD}\n,h:m:s,d:m:s,arcsec,Hz,lt-s,lt-s,s,s,GPS,s"
    ),
    "errors as published": (
        "name,ra,dec,position_error (arcmin),spin,asini,period,tasc,e_tasc\n"
        "SAX J1808.4-3658,272.1 deg,-36:58,1000 mas,400.975,0.062800(7),7249.155(3),1238161173,5\n"
        "Étoile 2,17h49m24s,-28:07,2 arcsec,517.92,1899.500(11) lt-ms,31740.84 ± 0.0027,"
        "1238136602 +/- 4,\n"
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_it_gives_the_same_stars(tmp_path, form):
    assert_is_the_catalogue(plan_of(tmp_path, SAVED[form]))


def as_astropy():
    ra, dec, error, spin, asini, period, tasc = map(list, zip(*EXPECTED.values(), strict=True))
    size, length, node = map(list, zip(*OFFSETS, strict=True))
    light = 299_792.458 * units.km
    return QTable(
        {
            "name": list(EXPECTED),
            "ra": ra * units.deg,
            "dec": dec * units.deg,
            "position_error": error * units.arcsec,
            "spin": (spin * units.Hz).to("kHz"),
            "asini": asini * light,
            "asini_offset": size * light,
            "period": (period * units.s).to("d"),
            "period_offset": length * units.s,
            "tasc": tasc * units.s,
            "tasc_offset": node * units.s,
        }
    )


@pytest.mark.parametrize("name", ["stars.ecsv", "stars.vot"])
def test_a_table_of_astropy_s_is_read_with_its_units(tmp_path, name):
    as_astropy().write(tmp_path / name, format="votable" if name.endswith("vot") else None)
    assert_is_the_catalogue(planned(catalogue_search(tmp_path / name)))


def test_sky_coordinates_times_and_masks_are_understood(tmp_path):
    table = as_astropy()
    table["place"] = SkyCoord(table["ra"], table["dec"]).galactic
    table["tasc"] = Time([mjd(t) for t in table["tasc"].value], format="mjd", scale="tdb")
    table.remove_columns(["ra", "dec"])
    table = Table(table, masked=True)
    table["distance"] = [3500, 1] * units.pc
    table["distance"].mask = [False, True]
    table.write(tmp_path / "stars.ecsv")
    plan = planned(catalogue_search(tmp_path / "stars.ecsv", upper_limits={}))
    assert_is_the_catalogue(plan)
    assert [star.config.upper_limits.distance for star in plan.stars.values()] == [3.5, None]


def test_a_fits_table_is_read_with_its_times_but_not_in_single_precision(tmp_path):
    table = as_astropy()[:1]
    timed = QTable(table)
    timed["tasc"] = Time([mjd(table["tasc"][0].value)], format="mjd", scale="tdb")
    timed.write(tmp_path / "timed.fits")
    (star,) = planned(catalogue_search(tmp_path / "timed.fits")).stars.values()
    assert star.named_orbits["nominal"].tasc == pytest.approx(1238161173, abs=1e-3)
    table.write(tmp_path / "good.fits")
    assert (
        planned(catalogue_search(tmp_path / "good.fits")).star("sax j1808.4−3658").spin == 400.975
    )
    table["tasc"] = table["tasc"].astype("f4")
    table.write(tmp_path / "coarse.fits")
    with pytest.raises(InputError, match="tasc has single precision"):
        planned(catalogue_search(tmp_path / "coarse.fits"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("517.92", "5l7.92", r"line 3 \(Étoile 2\): spin: .*"),
        ("517.92", "#N/A", r"line 3 \(Étoile 2\): spin: '#N/A' is not a number"),
        ("517.92", "", "line 3 .* no spin, and bands.harmonics"),
        ("517.92", "31075.2", "line 3 .*spin: must be less than"),
        ("17h49m24s", "267.35", r"line 3 .*267.35 has no unit; head the column 'ra \(deg\)'"),
        ("17h49m24s", "267:21:00", "ra: 267:21:00 is outside 0 to 24 h"),
        ("ra,dec", "RA (B1950),Dec (B1950)", "'B1950' is no unit of angle, and only ICRS is known"),
        ("1.8995", "189.95 ± 0.01e-2", "the power of ten may be of both"),
        ("tasc,", "tasc (MJD/TDB),", "1238136602 is no MJD"),
        ("2 arcsec", "-2 arcsec", "position_error: -2 arcsec is outside 0 to 180 deg"),
        ("2 arcsec", "2", "line 3 .*position_error: 2 has no unit"),
        ("1238136602", "58574.28", r"looks like an MJD; if it is, head the column 'tasc \(MJD\)'"),
        ("1238136602", "1.24E+09", "has lost its last digits"),
        ("31740.84", "8.8 h", "period_offset: period has a unit of its own"),
        ("31740.84", "8.8 kg", "period: the unit 'kg' cannot be converted"),
        ("31740.84", "8.8", "line 3 .* the star would move at"),
        ("31740.84", "", "line 3 .* an orbit needs a period"),
        ("0.0081", "-0.0081", "period_offset: -0.0081 is negative"),
        ("3.3e-05", "3.3", "line 3 .* offsets of asini and period must be smaller"),
        (",12\n", "\n", "line 3 .* it has 10 cells, and the header has 11"),
        ("Étoile 2", "Star, new", "line 3 .* it has 12 cells"),
        ("Étoile 2", "", "line 3: it has no name"),
        ("Étoile 2", "sax  j1808.4−3658", "line 3 .*line 2 has this name too"),
        ("Étoile 2", '"Étoile 2', "quotation marks"),
        ("tasc_offset", "tasc_ofset", "did you mean 'tasc_offset'"),
        ("tasc_offset", "Period", "two columns are called period"),
        ("dec,", "latitude,", "no column dec"),
        (HEAD, "", "has no header"),
        (f"{FIRST}\n{SECOND}\n", "", "lists no star"),
    ],
)
def test_a_bad_row_or_column_is_named_with_its_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=f"stars.csv.*{cause}"):
        plan_of(tmp_path, CLEAN.replace(old, new))


def test_hours_under_a_heading_of_degrees_are_refused(tmp_path):
    with pytest.raises(InputError, match="18:08:24 looks like hours, but the heading says deg"):
        plan_of(tmp_path, SAVED["colons"].replace("ra,", "ra (deg),"))


def test_all_bad_rows_are_named_at_once(tmp_path):
    with pytest.raises(InputError, match=r"2 rows cannot be searched:\n.*line 2.*\n.*line 3"):
        plan_of(tmp_path, CLEAN.replace("400.975", "fast").replace("31740.84", ""))


def test_a_star_that_its_search_refuses_is_named_and_a_fault_of_the_data_is_not(tmp_path):
    (path := tmp_path / "stars.csv").write_text(CLEAN.replace("31740.84", "317408.4"), "utf-8")
    with pytest.raises(InputError, match=r"line 3 \(Étoile 2\): semicoherent: the span must hold"):
        steps.read_plan(catalogue_search(path))
    path.write_text(CLEAN, "utf-8")
    with pytest.raises(InputError, match=r"^data\.segments\.H1"):
        steps.read_plan(
            catalogue_search(path, data={"format": "simulated", "segments": "none.txt"})
        )


def test_one_note_names_the_columns_that_are_only_carried_along(tmp_path):
    (path := tmp_path / "stars.csv").write_text(
        f"{HEAD},ecc,Paper\n{FIRST},0,a\n{SECOND},0,b\n", "utf-8"
    )
    with pytest.warns(InputWarning) as caught:
        plan = steps.read_plan(catalogue_search(path))
    assert [str(one.message) for one in caught] == [
        f"{path}: no search uses ecc, Paper; targets.csv carries that along"
    ]
    assert plan.rows["Étoile 2"].carried == {"ecc": "0", "Paper": "b"}


def test_too_many_stars_are_refused_before_any_is_planned(tmp_path):
    with pytest.raises(InputError, match=f"more than {MAX_STARS:,} stars"):
        plan_of(tmp_path, "name,ra,dec\n" + "x,1,1\n" * 10**6)


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"source": {"ra": 1, "dec": 1}}, "source: with targets"),
        ({"templates": {"nominal": {}}}, "templates: with targets"),
        ({"semicoherent": {"offsets": {"asini": 1}}}, "semicoherent.offsets: with targets"),
        ({"upper_limits": {"distance": 2}}, "upper_limits.distance: with targets"),
        ({"injections": [{"frequency": 1, "h0": 0}]}, r"injections\[0\].target is missing"),
        (
            {"injections": [{"frequency": 1, "h0": 0, "target": "Etoile 2"}]},
            r"injections\[0\].target: .* did you mean 'Étoile 2'",
        ),
    ],
)
def test_what_describes_one_star_cannot_stand_beside_a_catalogue(tmp_path, sections, cause):
    with pytest.raises(InputError, match=cause):
        plan_of(tmp_path, CLEAN, **sections)


def test_every_name_has_a_folder_of_its_own_below_targets():
    plain = ["SAX J1808.4-3658", "IGR J00291+5934", "NGC 6440 X-2", "Étoile"]
    assert list(map(folder_of, plain)) == plain
    names = [
        "..",
        ".",
        "../up",
        "/root",
        "a/b",
        "a%2Fb",
        "-rf",
        "$(x)",
        "{band}",
        "a,b=c",
        "'\"`;*",
    ]
    folders = list(map(folder_of, names))
    assert len(set(folders)) == len(names)
    for folder in folders:
        assert folder[0] not in ".-" and not set(folder) & set("/${},='\"`;*")
