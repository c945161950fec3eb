import json
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT, SYMMETRIC, T, handover, uniform_inputs

import snc
from snc.entry.formats import readers
from snc.entry.formats import text as text_format
from snc.entry.formats.distributions import read_distributions
from snc.entry.layouts.options import Reading
from snc.entry.reading.ensembles import checked_runs
from snc.entry.reading.runs import read_runs

CLEAN = "Länge,b,kind\n1.5,-0.25,red\n2.5,1e-05,blue\n3.5,4.0,red\n"
VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "spaces": CLEAN.replace(",", "   ").encode(),
    "stray spaces": CLEAN.replace(",", " , ").encode(),
    "blank rows": CLEAN.replace("\n", "\n,,\n\n").encode(),
    "title": ("Results of 3 runs, March\n# exported by hand\n" + CLEAN).encode(),
    "trailing commas": CLEAN.replace("\n", ",\n").encode(),
    "fortran": CLEAN.replace("1e-05", "0.1D-04").replace("4.0", "0.400+001").encode(),
    "header in a comment": ("# " + CLEAN.replace(",", " ")).encode(),
    "units": CLEAN.replace("kind\n", "kind\n[m],[s],[-]\n").encode(),
}


def read(tmp_path, content, **dialect):
    (tmp_path / "table").write_bytes(content)
    return readers.read_file(tmp_path / "table", **dialect).frame()


def ensembles_from_files(inputs, outputs, laws, options):
    return checked_runs(read_runs(inputs, outputs, options, laws), options)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_table_as_people_save_it(tmp_path, variant):
    assert read(tmp_path, VARIANTS[variant]).to_dict("list") == {
        "Länge": [1.5, 2.5, 3.5],
        "b": [-0.25, 1e-5, 4.0],
        "kind": ["red", "blue", "red"],
    }


def test_an_ambiguous_comma_asks_for_the_option(tmp_path):
    content = b"a;b\n1,234;2,500\n3,000;4,125\n"
    with pytest.raises(snc.InputError, match="'1,234'.*--decimal"):
        read(tmp_path, content)
    assert read(tmp_path, content, decimal=",")["a"][0] == 1.234
    assert read(tmp_path, content, decimal=".")["a"][0] == 1234


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no table"),
        (b"a,b\n1,2\n3,4\n5,6,7\n", "row 3.*3 values"),
        (b"wall thickness load\n1 2\n3 4\n", "3 names"),
        (b"\x00\x01\x02binary" * 9, "not text|no table"),
        (b"\x89HDF\r\n\x1a\nbroken", "damaged"),
    ],
)
def test_an_unusable_file_says_why(tmp_path, content, message):
    with pytest.raises(snc.InputError, match=message):
        read(tmp_path, content)


def test_objects_are_never_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}], object))
    np.savez(tmp_path / "a.npz", x=np.array([{}], object))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(snc.InputError, match="never unpickled"):
            readers.read_file(tmp_path / name)


def stored_as(form, x, y, folder):
    """Writes the runs, and returns the two sources and the selection."""
    first, second, wide = folder / "first", folder / "second", pd.DataFrame(y, columns=T)
    x.to_csv(first, index=False)
    if form == "numeric header":
        wide.to_csv(second, index=False)
    elif form == "no header":
        np.savetxt(second, y)
    elif form == "column for each run":
        wide.T.rename_axis("t").add_prefix("r").to_csv(second)
    elif form == "shuffled ids":
        wide.sample(frac=1, random_state=0).to_csv(second)
    elif form == "npy":
        np.save(folder / "y.npy", y)
        second = folder / "y.npy"
    elif form == "xlsx":
        with pd.ExcelWriter(folder / "book.xlsx") as book:
            x.to_excel(book, sheet_name="in", index=False, startrow=2)
            wide.to_excel(book, sheet_name="out", index=False)
        return f"{folder}/book.xlsx::in", f"{folder}/book.xlsx::out", Reading()
    elif form == "one table":
        x.join(wide).to_csv(first)
        second = None
    elif form == "dakota":
        table = x.join(wide.add_prefix("f_"))
        table.insert(0, "interface", "NO_ID")
        table.set_axis(table.index + 1).rename_axis("%eval_id").to_csv(first, sep=" ")
        return first, None, Reading(inputs_named=["a:c"])
    elif form == "npz":
        np.savez(folder / "runs.npz", inputs=x.to_numpy(), outputs=y, t=T)
        return folder / "runs.npz", None, Reading()
    else:
        dataset = xr.Dataset(
            {name: ("member", x[name]) for name in x} | {"u": (("t", "member"), y.T)}, {"t": T}
        )
        dataset.to_netcdf(first, format=form, engine="netcdf4")
        second = None
    return first, second, Reading()


WITH_COORDINATE = [
    "numeric header",
    "column for each run",
    "shuffled ids",
    "xlsx",
    "one table",
    "NETCDF3_CLASSIC",
    "NETCDF4",
]


@pytest.mark.parametrize("form", [*WITH_COORDINATE, "no header", "npy", "dakota", "npz"])
def test_every_format_gives_the_same_runs(form, tmp_path):
    x = uniform_inputs(runs=40)
    first, second, selection = stored_as(form, x, handover(x), tmp_path)
    (ensemble,) = ensembles_from_files(first, second, None, selection).values()
    np.testing.assert_allclose(ensemble.design, x, rtol=1e-14)
    np.testing.assert_allclose(next(ensemble.outputs.blocks(""))[1], handover(x), atol=1e-15)
    assert not ensemble.findings.warnings
    assert form == "npz" or ensemble.names == ("a", "b", "c")
    if form in WITH_COORDINATE:
        np.testing.assert_allclose(ensemble.field.axes[0].positions[:, 0], T)


def test_a_date_header_becomes_the_coordinate(tmp_path):
    x, days = uniform_inputs(runs=40), pd.date_range("2024-01-01", periods=21)
    x.to_csv(tmp_path / "x.csv", index=False)
    pd.DataFrame(handover(x), columns=days).to_csv(tmp_path / "y.csv", index=False)
    (ensemble,) = ensembles_from_files(tmp_path / "x.csv", tmp_path / "y.csv", None, Reading()).values()
    assert (ensemble.field.values("time") == days).all()


@pytest.mark.parametrize(
    "text",
    [
        "a: {distribution: uniform, low: -1, high: 1}\nno:\n  distribution: uniform\n "
        " low: 1e-3\n  high: 2\n",
        json.dumps({"a": SYMMETRIC, "no": {"distribution": "uniform", "low": 1e-3, "high": 2}}, indent="\t"),
        json.dumps({"num_vars": 2, "names": ["a", "no"], "bounds": [[-1, 1], [1e-3, 2]]}),
        "# SALib\na -1 1\nno 1e-3 2\n",
        "name;low;high\r\na;-1;1\r\nno;0,001;2\r\n",
    ],
)
def test_distribution_files(text, tmp_path):
    (tmp_path / "laws").write_bytes(text.encode("utf-16"))
    assert {name: law.support for name, law in read_distributions(tmp_path / "laws").items()} == {
        "a": (-1, 1),
        "no": (1e-3, 2),
    }


def test_a_fault_in_the_first_run_does_not_make_it_the_header(tmp_path):
    table = read(tmp_path, b"a,b\nabout 1.5,2\n2.5,3\n3.5,4\n")
    assert (list(table.columns), len(table)) == (["a", "b"], 3)


def test_the_dialect_in_the_docs(tmp_path, monkeypatch):
    section = (ROOT / "docs/extending.md").read_text().split("## Adding a solver's dialect")[1]
    dialect = ModuleType("dialect")
    exec(section.split("```python")[1].split("```")[0], vars(dialect))
    monkeypatch.setattr(text_format, "DIALECTS", [dialect])
    table = read(tmp_path, section.split("```text\n")[1].split("```")[0].encode())
    assert table.to_dict("list") == {"x [m]": [0, 0.5, 1], "wall shear": [1.2, 0.9, 0.7]}
