"""Spans by the name of a run."""

import lal
import pytest

from fivevec.config.loader import load_config, parse_config
from fivevec.config.runs import CONTAMINATED
from fivevec.errors import InputError, InputWarning
from fivevec.plan import Plan
from fivevec.plan.coverage import check_files
from tests.support.workflow import O3_END, O3_START, ROOT, small_search


@pytest.mark.parametrize(
    ("name", "start", "end"),
    [
        ("O1", (2015, 9, 12, 0), (2016, 1, 19, 16)),
        ("o2", (2016, 11, 30, 16), (2017, 8, 25, 22)),
        ("O3", (2019, 4, 1, 15), (2020, 3, 27, 17)),
        ("O3A", (2019, 4, 1, 15), (2019, 10, 1, 15)),
        (" o3b", (2019, 11, 1, 15), (2020, 3, 27, 17)),
        ("o3gk", (2020, 4, 7, 8), (2020, 4, 21, 0)),
        ("O4a", (2023, 5, 24, 15), (2024, 1, 16, 16)),
        ("O4b", (2024, 4, 10, 15), (2025, 1, 28, 17)),
    ],
)
def test_a_run_has_its_published_dates(name, start, end):
    span = parse_config(small_search(span=name)).span
    assert (lal.GPSToUTC(int(span.start))[:6], lal.GPSToUTC(int(span.end))[:6]) == (
        (*start, 0, 0),
        (*end, 0, 0),
    )


@pytest.mark.parametrize(
    ("name", "times"), [("S5", (815155213, 875232014)), ("S6", (931035615, 971622015))]
)
def test_a_run_of_initial_ligo_has_the_times_of_its_release(name, times):
    span = parse_config(small_search(span=name)).span
    assert (span.start, span.end) == times


def test_the_days_of_livingstons_camera_are_covered_in_utc_and_in_local_time():
    ((start, end),) = CONTAMINATED["L1"]
    assert lal.GPSToUTC(start)[:6] == (2019, 4, 20, 0, 0, 0)
    assert lal.GPSToUTC(end)[:6] == (2019, 4, 26, 5, 0, 0)


def test_a_name_and_its_times_are_the_same_configuration():
    named = load_config(ROOT / "config/config.yaml", {"span": "O3"})
    timed = load_config(ROOT / "config/config.yaml", {"span": {"start": O3_START, "end": O3_END}})
    assert named.model_dump_json() == timed.model_dump_json()
    assert named.described() == timed.described()


def test_a_later_file_replaces_a_span_or_moves_one_end():
    def merged(*spans):
        span = load_config(ROOT / "config/demo.yaml", *({"span": one} for one in spans)).span
        return span.start, span.end

    assert merged("O3") == merged("O1", "O3") == (O3_START, O3_END)
    assert merged("O3", {"end": 1.24e9}) == (O3_START, 1.24e9)
    with pytest.raises(InputError, match="span: 'O3c'"):
        merged("O3c", {"end": 1.24e9})


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("03", "did you mean 'O3'"),
        ("04A", "did you mean 'O4a'"),
        ("O3-b", "did you mean 'O3b'"),
        ("O4", "choose O4a or O4b"),
        ("2019", "choose from O1, O2, O3,"),
    ],
)
def test_another_word_is_refused_with_advice(typed, advice):
    with pytest.raises(InputError, match=f"span: '{typed}' .*{advice}"):
        parse_config(small_search(span=typed))


def test_a_download_outside_a_detectors_runs_is_warned_of():
    plan = Plan(parse_config(small_search(span="O4a", detectors=["H1", "V1"], data={})))
    with pytest.warns(InputWarning, match="outside the known public runs of V1") as caught:
        check_files(plan)
    assert len(caught) == 1
