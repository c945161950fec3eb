"""Tables of runs with one cell that is out of the ordinary."""

from pathlib import Path

import numpy as np
import pytest
from conftest import uniform_inputs

import snc
from snc.entry.formats.readers import read_file
from snc.entry.layouts.placing import numbers


def test_a_first_row_that_ends_in_a_gap_is_no_header(here):
    Path("run.csv").write_text(
        "date,site,flow\n2021-01-06,up,\n2021-02-04,up,22.5\n2021-03-05,up,7\n2021-04-03,up,8\n"
    )
    np.testing.assert_array_equal(read_file("run.csv").columns["flow"], [np.nan, 22.5, 7, 8])


def test_decimal_commas_survive_a_word_in_their_column(here):
    Path("run.csv").write_text("t;y\n0;0,5\n1;failed\n2;1.234,5\n3;2\n")
    np.testing.assert_array_equal(numbers(read_file("run.csv").columns["y"]), [0.5, np.nan, 1234.5, 2])


def test_a_word_among_the_times_is_quoted(here):
    x = uniform_inputs("ab", 12)
    rows = [",".join([t, *map(str, x["a"] + k)]) for k, t in enumerate(["about 0", "1", "2", "3", "4"])]
    Path("y.csv").write_text("\n".join([",".join(["time", *(f"run_{k}" for k in range(12))]), *rows]))
    with pytest.warns(snc.DataWarning, match="'about 0' in 'time' is no number"):
        snc.read(x, "y.csv")
