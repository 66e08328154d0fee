"""`span` as a list of runs."""

import pickle

import numpy as np
import pytest
import yaml

from fivevec.config.loader import load_config, parse_config
from fivevec.config.runs import RUNS
from fivevec.data.segments import intersect
from fivevec.errors import InputError
from fivevec.plan import Plan
from tests.support.runs import BOX, DAY, two_runs
from tests.support.workflow import O3_END, O3_START

O3, O4A = (O3_START, O3_END), RUNS["O4a"][:2]


@pytest.mark.parametrize(
    "span",
    [
        ["O3", "O4a"],
        ["o4A", " o3"],
        "O3, O4a",
        "O3+O4a",
        "O4a and O3",
        "[O3 O4a]",
        ["O3+O4a"],
        [{"start": "2019-04-01 15:00:00", "END": O3_END}, "O4a"],
    ],
)
def test_runs_may_be_typed_in_many_ways(span):
    found = parse_config(two_runs(span=span)).span
    assert found.periods == (O3, O4A)
    assert (found.start, found.end, found.duration) == (O3[0], O4A[1], O4A[1] - O3[0])
    assert found.searched == O3[1] - O3[0] + O4A[1] - O4A[0]


def test_a_list_of_one_is_the_plain_span():
    listed, plain = (parse_config(two_runs(span=span)) for span in (["O3"], "O3"))
    assert listed == plain
    assert listed.described()["span"] == {"start": O3_START, "end": O3_END}


def test_the_described_settings_load_again():
    config = parse_config(two_runs(span="O4a, O3"))
    again = parse_config(yaml.safe_load(yaml.safe_dump(config.described())))
    assert again.span == config.span == pickle.loads(pickle.dumps(config)).span
    assert again.described() == config.described()


def test_a_later_layer_replaces_the_whole_list():
    first = two_runs(span="O3, O4a")
    assert load_config(first, {"span": {"start": O3[0], "end": O3[1]}}).span.periods == (O3,)
    assert load_config(two_runs(span="O3"), {"span": ["O3", "O4a"]}).span.periods == (O3, O4A)
    with pytest.raises(InputError, match=r"span\.start is missing"):
        load_config(first, {"span": {"end": O3[1]}})


@pytest.mark.parametrize(
    ("span", "words"),
    [
        (["O3", "O3b"], "span: two runs overlap, from GPS 1256655618 to 1269363618"),
        ("O3, O3", "overlap"),
        (["O3", "O4"], r"span\[1\]: 'O4' is neither .* choose O4a or O4b"),
        (["O3", {"start": O4A[0]}], r"span\[1\].end is missing"),
        (["O3", {"start": O4A[0], "end": O4A[0] + DAY}], r"span\[1\]: 1.00 days is too short"),
        ([O3_START, O3_END], r"span: .*\{start: 1238166018, end: 1269363618\}"),
        ([], "the list is empty"),
        ("S5, O4a", "ends 6647 days after the first one starts"),
        (["O2", {"start": O3_START, "end": O3_START + 1900 * DAY}], "add up to 2168 days"),
    ],
)
def test_a_wrong_list_is_refused(span, words):
    with pytest.raises(InputError, match=words):
        parse_config(two_runs(span=span))


@pytest.mark.parametrize(
    ("sections", "words"),
    [({"search": {}}, r"set search.templates: \[\]$"), ({"bank": {"offsets": BOX}}, "the bank")],
)
def test_the_coherent_searches_take_only_one_run(sections, words):
    with pytest.raises(InputError, match=words):
        parse_config(two_runs(**sections))


def test_a_public_run_between_two_listed_ones_is_not_stored():
    archive = Plan(parse_config(two_runs(span="O2, O4a", data={"format": "gwosc"}))).archive("H1")
    kept = np.concatenate([stretch.keep for stretch in archive.stretches.values()])
    assert not len(intersect(kept, O3))
    assert np.diff(kept).sum() == np.diff([RUNS["O2"][:2], O4A]).sum()
