"""Reading a report: as text, against the CSV tables, through LaTeX and in a browser."""

import math
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import pytest

import fivevec

_NUMBER = re.compile(r"\(?(-?[\d.]+)(?: ± ([\d.]+))?\)?(?:×10(-?\d+))?")

# Without these, Chromium itself calls home.
_OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


class Report(HTMLParser):
    """A page's `text` by section, its `tables` as lists of dicts, its `figures` and its `tags`."""

    def __init__(self, results):
        super().__init__()
        self.results, self.page = Path(results), Path(results, "report.html")
        self.text, self.figures, self.tags = {"": ""}, [], set()
        self._section, self._rows, self._cell = "", {}, False
        self.feed(self.page.read_text(encoding="utf-8"))
        self.tables = {
            name: [dict(zip(head, row, strict=True)) for row in rows]
            for name, (head, *rows) in self._rows.items()
        }

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        name = dict(attributes).get("id", "")
        if tag == "section":
            self._section, self.text[name] = name, ""
        elif name.startswith("figure-"):
            self.figures.append(name.removeprefix("figure-"))
        elif name.startswith("table-"):
            self._table = self._rows[name.removeprefix("table-")] = []
        elif tag == "tr":
            self._table.append([])
        elif tag in ("td", "th"):
            self._table[-1].append("")
            self._cell = True

    def handle_endtag(self, tag):
        self._cell &= tag not in ("td", "th")

    def handle_data(self, data):
        data = data.replace("\xa0", " ")
        self.text[self._section] += data
        if self._cell:
            self._table[-1][-1] += data


def assert_shows(text, value, error=math.nan):
    """Assert that `1,234` or `(5.64 ± 0.05)×10−26` is this value, to its last digit."""
    if not math.isfinite(value):
        assert text == "–"
        return
    digits, margin, power = _NUMBER.fullmatch(text.replace("−", "-").replace(",", "")).groups()
    unit, last = 10.0 ** int(power or 0), 10.0 ** -len(digits.partition(".")[2])
    assert abs(float(digits) - value / unit) <= 0.5001 * last, (text, value)
    assert bool(margin) == math.isfinite(error), (text, error)
    if margin:
        # An error is never rounded down to nothing.
        assert abs(float(margin) - max(error / unit, last)) <= 0.5001 * last, (text, error)


def assert_numbers_equal_the_tables(report):
    """Hold the page's tables and its opening words against the CSV files."""
    csv = fivevec.load_results(report.results)
    searched = csv["bands"].query("status == 'ok'")
    stages = {"Initial": "initial", "Above threshold": "above_threshold", "Internal": "internal"}
    if searched["detector"].nunique() > 1:
        stages["Inter-detector"] = "coincident"
    _compare(report, "counts", csv["counts"], stages, Orbit="template", Detector="detector")

    estimates = {"Frequency (Hz)": "frequency", "h0": "h0", "cos ι": "cosi", "ψ (rad)": "psi"}
    estimates = {key: (name, f"{name}_error") for key, name in estimates.items()} | {"2F": "two_f"}
    signals = csv["signals"]
    shown = report.tables.get("signals", [{}])[0]
    if "Off source" in shown or "hardware injection" in report.text.get("survivors", ""):
        del estimates["cos ι"], estimates["ψ (rad)"]
    failed = ~signals["verdict"].isin(["signal", "not tested"])
    _compare(report, "signals", kept := signals[~failed].head(200), estimates, Search="search")
    alone = {f"2F in {name[6:]}": name for name in signals if name.startswith("two_f_")}
    peaks = {"Frequency (Hz)": "frequency", "2F": "two_f"} | alone
    names = signals.reindex(columns=["hardware_injection"])["hardware_injection"]
    names = names.astype(object).groupby(signals["wave"]).transform("first")
    remark = names.map(lambda name: f" ({name})" * isinstance(name, str))
    told = signals.assign(told=signals["verdict"].astype(object) + remark.astype(object))
    _compare(report, "rejected", told[failed].head(200), peaks, **{"Failed test": "told"})
    found = signals.query("verdict == 'signal' and p_value < 0.01")
    stars = found[names[found.index].isna()]
    peaks = {"Wave": "wave", "Frequency (Hz)": "frequency", "h0": ("h0", "h0_error")}
    _compare(report, "waves", found.drop_duplicates("wave").head(20), peaks)
    for search, rows in signals.groupby("search"):
        steps = [row for row in report.tables["funnel"] if row["Search"] == search]
        assert_shows(steps[0]["In"], len(rows))
        assert_shows(steps[-1]["Out"], (stars["search"] == search).sum())
    for shown, p in zip(report.tables.get("signals", ()), kept["p_value"], strict=True):
        if p < 1e-15:
            assert shown["p-value"] == "< 10−15"
        else:
            assert_shows(shown["p-value"], p)
    for number, row in enumerate(csv["signals"].to_dict("records"), start=1):
        shown = {r["Parameter"]: r["Value"] for r in report.tables.get(f"survivor-{number}", ())}
        if shown and row["asini"]:
            for key, name in ("a sin i (ls)", "asini"), ("Period (s)", "period"), ("2F", "two_f"):
                assert_shows(shown[key], row[name], row.get(f"{name}_error") or math.nan)

    names = {"Search": "search", "Detector": "detector"}
    best = {"Band (Hz)": "band", "h0": "h0", "Depth": "h0_depth", "1.31 H0": "h0_scaled"}
    limits = best | {"H0": "amplitude", "1.31 H0": ("h0_scaled", "error"), "h0": ("h0", "h0_error")}
    measured = csv["upper_limits"].query("method == 'injections'")
    _compare(report, "limits", _in_order_shown(report, "limits", measured), limits, **names)
    best |= {"Its depth": "depth", "lg breadth": "lg_breadth"}
    ranked = csv["sensitivity"].sort_values("headline", ascending=False, kind="stable")
    _compare(report, "best-limits", _in_order_shown(report, "best-limits", ranked), best, **names)

    if len(bank := csv["bank_bands"].query("status == 'ok'")):
        (shown,) = report.tables["bank"]
        assert_shows(shown["Templates"], bank["templates"].sum())
        assert_shows(shown["Above threshold"], len(csv["bank_candidates"]))
        assert_shows(shown["Consistent"], csv["bank_candidates"]["consistent"].sum())
    for shown in report.tables["data"]:
        own = searched[searched["detector"] == shown["Detector"]]
        assert_shows(shown["Live (days)"], own["live_time"].median() / 86400)
        assert_shows(shown["Lowest ASD (1/√Hz)"], own["asd"].min())

    words, candidates = report.text["result"], csv["candidates"]
    if len(candidates):
        passed = candidates["coincident"].sum()
        above, kept = re.search(r"Of (\S+) bins? above .*? and kept ([\d,]+)", words).groups()
        assert (above, kept) == (f"{len(candidates):,}", f"{passed:,}")
    if len(quiet := csv["upper_limits"].query("status == 'ok' and not detection")):
        (search,) = ranked.query("headline")["search"]
        assert report.tables["best-limits"][0]["Search"] == search
        lowest = quiet.loc[quiet["search"] == search, "h0"].min()
        assert_shows(re.search(r"h0 < (\S+)", words)[1], lowest)
    assert ("Detection." in words) == bool(len(stars))
    assert ("No detection." in words) == (stars.empty and not searched.empty)
    if "disturbed" in csv and len(searched):
        listed = csv["disturbed"].head(200)
        _compare(report, "disturbed", listed, {"At (Hz)": "frequency"}, Cause="cause")
        assert ("Disturbed. Nothing." in words) == csv["disturbed"].empty


def _in_order_shown(report, name, table):
    """Return a table with its searches in the order in which the page has them."""
    order = [row["Search"] for row in report.tables.get(name, ())]
    return table.sort_values("search", key=lambda names: names.map(order.index), kind="stable")


def _compare(report, name, table, numbers, **labels):
    for shown, row in zip(report.tables.get(name, ()), table.to_dict("records"), strict=True):
        assert {key: shown[key] for key in labels} == {key: row[c] for key, c in labels.items()}
        for key, columns in numbers.items():
            columns = [columns] if isinstance(columns, str) else columns
            assert_shows(shown[key], *(row[column] for column in columns))


def typeset(tables, folder):
    """Run LaTeX on tables, assert that each fits the page, and return the text that it printed."""
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex or pdftotext is not on the PATH")
    # The width of the text on A4 paper, between margins of 2 cm.
    start = r"\documentclass{article}\usepackage{longtable}\textwidth=17cm\hoffset=-2cm"
    body = "\\clearpage\n".join(tables)
    source = f"{start}\\begin{{document}}\n{body}\\end{{document}}\n"
    (folder / "tables.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "tables.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout[-3000:]
    text = subprocess.check_output(["pdftotext", folder / "tables.pdf", "-"], text=True)
    return " ".join(text.split())


def browse(report, name):
    """Open the page alone in Chromium, assert that it is sound, and return its visible text.

    All of the result that precedes its details must fit on a laptop's screen.

    A screenshot `<name>.png` goes to the folder FIVEVEC_SCREENSHOTS, if that is set.
    """
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (chromium := next(found, None)):
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    requests, complaints, address = [], [], report.page.resolve().as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_OFFLINE)
        page = browser.new_page(viewport={"width": 1000, "height": 900}, offline=True)
        page.set_default_timeout(300_000)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.goto(address)
        if folder := os.environ.get("FIVEVEC_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)
        text = page.inner_text("body")
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        links = page.evaluate(
            "[...document.links].map(a => a.hash ? !!document.querySelector(a.hash) : a.pathname)"
        )
        page.set_viewport_size({"width": 1366, "height": 768})
        result_ends = page.evaluate(
            "document.querySelector('#result h3')?.getBoundingClientRect().top ?? 0"
        )
        page.set_viewport_size({"width": 400, "height": 800})
        on_a_phone = page.evaluate("document.documentElement.scrollWidth")
        browser.close()
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert len(widths) == len(report.figures) and all(widths), "an image does not load"
    assert all(link is True or (link and Path(unquote(link)).is_file()) for link in links), (
        "a link leads nowhere"
    )
    assert result_ends <= 768, "the result does not fit on the first screen"
    assert on_a_phone <= 400, "the page scrolls sideways"
    return text
