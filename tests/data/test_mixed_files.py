"""Sets of files that differ among themselves: in range, in revision or in window."""

import warnings

import pytest

from fivevec.errors import InputError, InputWarning
from tests.data.test_coverage import check, run_check, search, write
from tests.data.test_spectra_files import to_version_2
from tests.data.writers import T0, band_of, live_time, measure_tone


def warned(config):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        check(config)
    return "\n".join(str(warning.message) for warning in caught)


def test_sfts_of_another_range_under_the_same_label_are_found_before_any_job(tmp_path, capsys):
    write("sft", tmp_path, band=(38, 43))
    later = write("sft", tmp_path, T0 + 512, band=(40.5, 45.5))
    with pytest.raises(InputError, match=rf"hold 40\.5 to 43 Hz throughout.*{later.name}"):
        check(search(tmp_path, "sft"))
    status, text = run_check(tmp_path, search(tmp_path, "sft"), capsys)
    assert status == 1
    assert "frequencies 40.5 to 43 Hz Problems: 1" in text
    assert run_check(tmp_path, search(tmp_path, "sft", [41]), capsys)[0] == 0


def test_check_finds_a_lower_sample_rate_under_the_same_label(tmp_path, capsys):
    write("gwosc", tmp_path)
    slow = write("gwosc", tmp_path, T0 + 512, rate=64)
    slow = slow.rename(slow.with_name(slow.name.replace("_64-", "_128-")))
    status, text = run_check(tmp_path, search(tmp_path, "gwosc"), capsys)
    assert status == 1
    assert f"{slow} serves only up to 31 Hz" in text


@pytest.mark.parametrize(
    ("kind", "first", "second"),
    [
        ("sft", {"label": "R1"}, {"label": "R2"}),
        ("sft", {"label": "R1"}, {"label": "R2", "band": (39, 42)}),
        ("sft", {}, {}),
        ("sft", {"share": 1, "overlap": True}, {"share": 1, "overlap": True}),
        ("gwosc", {"label": "C00"}, {"label": "C01"}),
    ],
)
def test_two_revisions_of_the_same_times_are_named(tmp_path, capsys, kind, first, second):
    old = write(kind, tmp_path / "old", seconds=1024, **first)
    new = write(kind, tmp_path / "new", T0 + 256, seconds=1024, **second)
    config = search(tmp_path / "*", kind)
    expected = f"{old} and {new} hold the same times and frequencies, from GPS {T0 + 256} on"
    assert expected in warned(config)
    assert "overlaps 768 s" in run_check(tmp_path, config, capsys)[1]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"share": 1, "overlap": True}, {"share": 1, "overlap": True, "start": T0 + 384}),
        (
            {"band": (38, 41), "label": "NBF0038Hz0W0003Hz0"},
            {"band": (40, 43), "label": "NBF0040Hz0W0003Hz0"},
        ),
        ({"band": (38, 40.5), "label": "low"}, {"band": (40.5, 43), "label": "high"}),
    ],
    ids=["half-overlapped windows", "overlapping narrow bands", "abutting bands"],
)
def test_the_overlaps_of_one_set_of_sfts_are_no_repeat(tmp_path, capsys, first, second):
    write("sft", tmp_path / "a", **first)
    write("sft", tmp_path / "b", **second)
    config = search(tmp_path / "*", "sft")
    assert warned(config) == ""
    assert "overlaps" not in run_check(tmp_path, config, capsys)[1].replace(str(tmp_path), "")


def test_a_damaged_sft_among_sound_ones_stops_only_its_own_job(tmp_path):
    write("sft", tmp_path)
    write("sft", tmp_path, T0 + 512).write_bytes(b"spoilt")
    assert warned(search(tmp_path, "sft")) == ""


def test_a_stated_window_serves_only_the_sfts_that_record_none(tmp_path):
    hann = write("sft", tmp_path, T0 + 2048, 2048, share=1, overlap=True, duration=512)
    config = search(tmp_path, "sft", sft_window="tukey 0.001")
    with pytest.raises(InputError, match=r"but data\.sft_window says 0\.001"):
        check(config)
    to_version_2(tukey := write("sft", tmp_path, T0, 2048), "<")
    with pytest.raises(InputError, match=f"{tukey.name} does not record its window"):
        check(search(tmp_path, "sft"))
    assert warned(config) == ""
    raw = band_of(tmp_path, [tukey, hann], T0, T0 + 4096, format="sft", sft_window="tukey 0.001")
    assert measure_tone(raw) == pytest.approx(1, abs=3e-3)
    # The outer halves of the first and last Hann window count as half of their time.
    assert live_time(raw) == pytest.approx(4096 - 256, rel=0.01)
