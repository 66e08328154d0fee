"""Numbers and names as the page, the CSV files and LaTeX print them."""

import csv
import math

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fivevec.physics.band import Band
from fivevec.report.blocks import Table
from fivevec.report.latex import escape, latex
from fivevec.report.wording import measured, ranges, scientific
from fivevec.tables import read_table, write_table
from tests.support.report import assert_shows, typeset


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (scientific(5.64e-26), "5.64×10⁻²⁶"),
        (scientific(9.996e-26), "1.00×10⁻²⁵"),
        (scientific(9.996e-26, 3e-27), "(1.00 ± 0.03)×10⁻²⁵"),
        (scientific(5.64e-26, 1e-30), "(5.64 ± 0.01)×10⁻²⁶"),
        (scientific(math.nan), "–"),
        (measured(-0.001, 0.05, 2), "0.00 ± 0.05"),
        (measured(-0.3141, 0.004, 2), "−0.314 ± 0.004"),
        (
            ranges([Band(10, 11), Band(11, 12), Band(191.009, 191.019)]),
            "10–12 Hz and 191.009–191.019 Hz",
        ),
    ],
)
def test_a_number_is_rounded_as_a_paper_would(text, expected):
    assert text == expected


@settings(derandomize=True, deadline=None)
@given(st.floats(-2000, 2000), st.floats(1e-9, 10))
def test_a_measurement_is_right_to_its_last_digit(value, error):
    assert_shows(measured(value, error, 2), value, error)


def test_latex_gets_no_command_from_a_name():
    assert escape('<b>X</b> & "Y"') == (
        r"\textless{}b\textgreater{}X\textless{}/b\textgreater{} \& "
        r"\texttt{\char34}Y\texttt{\char34}"
    )
    assert escape("\\input{a_b} 5%\n\n$") == r"\textbackslash{}input\{a\_b\} 5\% \$"


def test_latex_prints_every_character_of_a_name(tmp_path):
    names = ["[first]", "*#$%&{}|<>", r"\end{table}", "4U 1608-52"]
    table = Table("names", "Of η Car at 45° ± 1°, or 星.", ["Name"], [[name] for name in names])
    printed = typeset([latex(table)], tmp_path)
    assert [name for name in names if name not in printed] == []
    assert "U+661F" in printed


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", "'quoted", 'a,"b"\nc', "NA"])
def test_a_cell_is_no_formula_and_reads_back_as_it_was(name, tmp_path):
    write_table(tmp_path / "table.csv", pd.DataFrame({"source": [name], "dec": [-0.27]}))
    with (tmp_path / "table.csv").open(newline="") as file:
        (row,) = csv.DictReader(file)
    assert row["source"][0] not in "=+-@" and row["dec"] == "-0.27"
    assert read_table(tmp_path / "table.csv")["source"].tolist() == [name]
