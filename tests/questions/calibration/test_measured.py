"""Measurements as people keep them: flags, codes, zones, units, means over periods, variables in rows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import laws_for, uniform_inputs

import snc
from snc.base.findings import Findings
from snc.base.units import Conversion, conversion
from snc.questions.calibration.forward import forward_to
from snc.questions.calibration.noise import measured
from snc.questions.calibration.request import observed_and_noise

pytestmark = [pytest.mark.filterwarnings("ignore::snc.DataWarning"), pytest.mark.usefixtures("here")]
HOURS, DAYS = np.linspace(0, 12, 25), pd.date_range("2021-01-01", "2021-12-31")
SEASON = np.cos(2 * np.pi * (np.arange(365) - 205) / 365)


def linear(shape, coords, name, units=None, inputs=("dose", "k")):
    """The model of dose + k × shape."""
    x = uniform_inputs(inputs, runs=12)
    values = np.multiply.outer(x.iloc[:, 1].to_numpy(), shape) + np.multiply.outer(
        x.iloc[:, 0].to_numpy(), 0 * shape + 1
    )
    y = xr.DataArray(values, coords, ("run", *coords), name, {"units": units} if units else {})
    return snc.fit(x, y, laws_for(x), networks=False)


@pytest.fixture(scope="module")
def curve():
    return linear(HOURS**2, {"time": ("time", HOURS, {"units": "h"})}, "conc", "mg L-1")


@pytest.fixture(scope="module")
def daily():
    return linear(SEASON, {"time": DAYS}, "flow", "mm/day")


class Read:
    """What calibration gets from the data. A text is first written to a file."""

    def __init__(self, model, observed, noise=1.0):
        if isinstance(observed, str) and "\n" in observed:
            Path("seen.csv").write_text(observed)
            observed = "seen.csv"
        findings, self.surrogate = Findings(), model._surrogate
        name = self.surrogate.field.name
        rows, noises = observed_and_noise({name: self.surrogate}, {name: observed}, {name: noise}, findings)
        self.rows = measured(rows[name], noises[name])
        self.values, self.time = self.rows.values, self.rows.places.get("time")
        self.notes, self.warnings = " ".join(findings.notes), " ".join(findings.warnings)

    def shape(self, rows=None):
        """The model's prediction at dose = 0 and k = 1."""
        observations = self.rows if rows is None else self.rows.take(np.array(rows))
        return forward_to(self.surrogate, observations)(np.array([[0.0, 1.0]]))[0]


def refused(model, observed, message, noise=1.0):
    with pytest.raises(snc.InputError, match=message):
        Read(model, observed, noise)


TABLE = pd.DataFrame({"time": [1.0, 2, 1, 2], "dose": [0.5, 0.5, -0.5, -0.5], "conc": [4.0, 3, 2, 1]})
CUBE = TABLE.set_index(["dose", "time"])["conc"].to_xarray().sortby("dose", ascending=False)


@pytest.mark.parametrize(
    "observed",
    [
        TABLE,
        TABLE.set_axis([7, 3, 9, 4]),
        TABLE.set_index("time"),
        TABLE.set_index(["time", "dose"])["conc"],
        TABLE.to_dict("list"),
        TABLE.to_csv(),
        TABLE.rename(columns=str.title).to_csv(index=False, sep=";", decimal=","),
        "dose,1,2\n0.5,4,3\n-0.5,2,1\n",
        CUBE,
        CUBE.to_dataset(),
        CUBE.stack(row=["dose", "time"]),
        xr.Dataset(
            {"conc": (("trial", "time"), CUBE.values), "dose": ("trial", [0.5, -0.5])}, {"time": [1, 2]}
        ),
    ],
)
def test_files_and_objects_meet_one_inference(curve, observed):
    read = Read(curve, observed)
    rows = np.column_stack([read.time, read.rows.known["dose"], read.values])
    np.testing.assert_array_equal(rows[np.argsort(-read.values)], TABLE)
    assert not read.warnings and "Not used" not in read.notes


def test_a_column_that_may_set_an_input_or_part_the_rows_is_not_dropped_in_silence(curve):
    assert "call it 'dose'" in Read(curve, TABLE.rename(columns={"dose": "dose_given"})).warnings
    assert "differ in 'site'" in Read(curve, TABLE.rename(columns={"dose": "site"})).warnings
    assert not Read(curve, TABLE.rename(columns={"dose": "replicate"})).warnings
    refused(curve, TABLE.assign(dose=[1, 1, np.nan, 0]), "Observation 3 of 'conc' has no 'dose'")


def test_a_known_category_goes_by_its_label():
    x = uniform_inputs("k", 12).assign(soil=["01", "clay"] * 6)
    laws = laws_for(x) | {"soil": {"distribution": "categorical", "values": ["01", "clay"]}}
    model = snc.fit(x, x["k"] + (x["soil"] == "clay"), laws, networks=False)
    assert Read(model, "soil,output\n01,1\nClay,2\n").rows.known["soil"].tolist() == ["01", "clay"]
    refused(model, "soil,output\nsand,1\nclay,2\n", "Unknown category of 'soil': 'sand'")


@pytest.mark.parametrize(
    "observed",
    [
        "time,conc\n1,>9.5\n2,0.5\n3,<0.12\n4,< 0.12\n5,≤0.12\n",
        "time;conc\n1;>9,5\n2;0,5\n3;<0,12\n4;<0,12\n5;<0,12\n",
        "time,conc,remark\n1,9.5,>\n2,0.5,\n3,0.12,<\n4,0.12,<\n5,0.12,<\n",
        pd.Series([">9.5", 0.5, "<0.12", "<=0.12", "<0.12"], pd.Index(range(1, 6), name="time")),
    ],
)
def test_detection_limits(curve, observed):
    read = Read(curve, observed)
    assert read.values.tolist() == [9.5, 0.5, 0.12, 0.12, 0.12] and not read.warnings
    assert read.rows.censored.tolist() == [1, 0, -1, -1, -1]


def test_every_row_is_used_or_left_out_with_its_reason(curve):
    read = Read(
        curve,
        "time;conc;conc_qc\n1;5,5;good\n2;0,28*;good\n3;-9999;good\n4;;good\n5;7;BAD\n6;1,5;E\n7;2;\n8;3;ok\n",
    )
    assert read.time.tolist() == [1, 6, 7, 8] and read.values.tolist() == [5.5, 1.5, 2, 3]
    assert "(row 2), for being no number: '0,28*'" in read.warnings
    assert "flags 'E' in 'conc_qc' is not known" in read.warnings
    for reason in ("(row 3), as -9999 is a code", "(row 4), as gaps", "(row 5), flagged 'BAD'"):
        assert f"Left out: 1 value of 'conc' {reason}" in read.notes


def test_a_code_among_the_values_is_a_value(curve):
    assert len(Read(curve, "time,conc\n1,-120\n2,-99\n3,-70\n").values) == 3
    assert "2 values of 'conc' are -99" in Read(curve, "time,conc\n1,-120\n2,-99\n3,-99\n4,-70\n").warnings
    assert Read(curve, "time,conc\n1,3000\n2,-99\n3,5\n4,9.96921e36\n").values.tolist() == [3000, 5]


def test_masked_values_are_gaps(curve):
    read = Read(curve, np.ma.masked_array(np.arange(25), HOURS < 2), np.arange(1.0, 26))
    np.testing.assert_array_equal(
        [read.time, read.values, read.rows.noise], [HOURS[4:], 2 * HOURS[4:], 2 * HOURS[4:] + 1]
    )
    assert "Left out: 4 values" in read.notes


@pytest.mark.parametrize(
    ("flags", "attrs"),
    [
        ([1, 4, 1], {"flag_values": [1, 4], "flag_meanings": "good_data bad_data"}),
        ([0, 3, 0], {"flag_masks": [1, 2], "flag_meanings": "low_battery spike"}),
    ],
)
def test_flags_of_the_cf_conventions(curve, flags, attrs):
    conc = ("time", [1.0, 2, 3], {"ancillary_variables": "check"})
    dataset = xr.Dataset({"conc": conc, "check": ("time", flags, attrs)}, {"time": [1, 2, 3]})
    dataset.to_netcdf("seen.nc")
    for read in (Read(curve, "seen.nc"), Read(curve, dataset)):
        assert read.values.tolist() == [1, 3] and not read.warnings


@pytest.mark.parametrize(
    ("given", "wanted", "expected"),
    [
        ("m3/s", "m3 s-1", Conversion()),
        ("m³/s", "m^3.s^-1", Conversion()),
        ("ls-1", "m3/s", Conversion(0.001)),
        ("ms-1", "km/h", Conversion(3.6)),
        ("ms-1", "1/s", Conversion(1000)),
        ("µg/l", "mg L-1", Conversion(0.001)),
        ("kg m-2 s-1", "g/m2/h", Conversion(3.6e6)),
        ("MG/L", "g/m3", Conversion()),
        ("cfs", "m3/s", Conversion(0.028316846592)),
        ("deg C", "K", Conversion(1, 273.15)),
        ("°F", "C", Conversion(0.5555555555556, -17.77777777778)),
        ("%", "1", Conversion(0.01)),
        ("widgets", "widgets", Conversion()),
        ("widgets", "m", None),
        ("Hz", "rad/s", None),
        ("dBm", "W", None),
        ("m**9**9**9", "m", None),
    ],
)
def test_units(given, wanted, expected):
    assert conversion(given, wanted) == expected


@pytest.mark.parametrize(
    ("text", "noise"),
    [
        ("time (min),conc [ug/L]\n30,2000\n90,4000\n", 100),
        ("time_min,conc_ug_L,sd\n30,2000,100\n90,4000,100\n", "sd"),
        ("time,conc [g/L],conc_sd [mg/L]\n0.5,0.002,0.1\n1.5,0.004,0.1\n", "sd"),
        ("time,conc,unit,sd\n00:30:00,2,mg/l,0.1\n01:30:00,4000,ug/l,100\n", "sd"),
        ("time,conc [g/L]\n0.5,0.002\n1.5,0.004\n", "noise.csv"),
    ],
)
def test_values_places_and_noise_are_converted(curve, text, noise):
    Path("noise.csv").write_text("time (min),sd [ug/L]\n90,100\n30,100\n0,7\n")
    read = Read(curve, text, noise)
    np.testing.assert_allclose([read.time, read.values, read.rows.noise], [[0.5, 1.5], [2, 4], [0.1, 0.1]])
    assert "to the model's mg L-1" in read.notes and not read.warnings


INSTANTS = pd.to_datetime(["2021-01-14 15:00", "2021-07-14 15:00"])


@pytest.mark.parametrize(
    "observed",
    [
        "datetime,timezone,flow\n2021-01-14 10:00,EST,1\n2021-07-14 11:00,EDT,2\n",
        "date,time,tz,flow\n14.01.2021,16:00,Europe/Berlin,1\n14.07.2021,17:00,Europe/Berlin,2\n",
        "time (CET),flow\n2021-01-14 16:00,1\n2021-07-14 16:00,2\n",
        "time,flow\n1/14/2021 10:00 EST,1\n7/14/2021 11:00 EDT,2\n",
        "time,tz,flow\n2021-01-14T10:00-05:00,EST,1\n2021-07-14T15:00Z,EST,2\n",
        "year,month,day,hour,utc_offset,flow\n2021,1,14,10,-5,1\n2021,7,14,17,2,2\n",
        pd.DataFrame({"time": INSTANTS.tz_localize("UTC").tz_convert("EST"), "tz": "EST", "flow": [1, 2]}),
    ],
)
def test_the_same_instant_is_matched(daily, observed):
    read = Read(daily, observed)
    np.testing.assert_array_equal(read.time, INSTANTS)
    assert "to UTC" in read.notes and not read.warnings


@pytest.mark.parametrize(
    "days", [("14 Jan 2021", "2 Jul 2021"), ("44210", "44379"), ("20210114", "20210702")]
)
def test_dates_as_spreadsheets_write_them(daily, days):
    read = Read(daily, f"date,site,flow\n{days[0]},A,\n{days[0]},A,1.5\n{days[1]},A,2.5\n")
    assert read.time.astype("M8[D]").astype(str).tolist() == ["2021-01-14", "2021-07-02"]


def test_durations_meet_numbers_with_a_unit(curve):
    model = linear(HOURS, {"time": pd.to_timedelta(HOURS, "h")}, "conc")
    np.testing.assert_allclose(Read(model, "time (min),conc\n100,1\n").shape(), 100 / 60)
    refused(model, "time,conc\n100,1\n", "without a unit")
    # The last step stays inside the domain, though the factor from seconds to hours is rounded.
    read = Read(curve, pd.Series([1.0, 2], pd.to_timedelta([90, 720], "min"), name="dose"))
    np.testing.assert_allclose(read.shape(), [1.5**2, 12**2])


def test_doubtful_times_are_not_guessed(daily, curve):
    assert "zone 'IST'" in Read(daily, "time,tz,flow\n2021-01-14 10:00,IST,1\n").warnings
    assert "zone ''" in Read(daily, "time,tz,flow\n2021-01-14 10:00,EST,1\n2021-01-15 10:00,,1\n").warnings
    refused(daily, "time,tz,flow\n2021-10-31 02:30,Europe/Berlin,1\n", "clocks skip or repeat")
    refused(daily, "date,flow\n01/02/2021,1\n01/03/2021,2\n", "day or the month first")
    refused(daily, "time,flow\n1,1\n2,2\n", "holds dates.*'1'")
    refused(curve, pd.Series([1, 2], INSTANTS.rename("time")), "holds numbers")


def test_a_record_may_be_longer_than_the_runs(daily):
    text = "Date;rain[mm];Discharge[mm d-1];wind\n31.12.2020;1;5;1\n01.01.2021;0;6;1\n01.01.2022;0;7;1\n"
    read = Read(daily, text)
    assert read.values.tolist() == [6] and "(rows 1, 3), outside the runs' dates" in read.notes
    assert "'Discharge[mm d-1]' was taken for 'flow'" in read.warnings
    assert not Read(daily, "seen.csv::Discharge").warnings
    refused(daily, "date,flow\n2019-01-01,1\n", "outside the domain")


def test_longitudes_west_of_greenwich():
    lat, lon = np.array([-30.0, 0, 30]), np.arange(0.0, 360, 30)
    model = linear(
        np.add.outer(lat, lon), {"lat": lat, "lon": ("lon", lon, {"units": "degrees_east"})}, "sst"
    )
    read = Read(model, "Latitude,Longitude,sst\n30,-75,1\n0,20,2\n0,-10,3\n")
    np.testing.assert_allclose(read.shape(), [315, 20, 330 / 3])  # the last lies between 330 and 0
    assert "360 degrees" in read.notes


MONTHLY = pd.Series(SEASON, DAYS).resample("MS").mean().rename("flow").rename_axis("time")
STARTS, ENDS = MONTHLY.index, MONTHLY.index + pd.offsets.MonthBegin()
LENGTHS = STARTS.days_in_month.to_numpy()


def with_bounds(values, method, **attrs):
    flow = ("time", np.asarray(values), {"cell_methods": f"area: mean time: {method}"} | attrs)
    time = ("time", ENDS, {"bounds": "edges"})
    return xr.Dataset(
        {"flow": flow, "edges": (("time", "nv"), np.column_stack([STARTS, ENDS]))}, {"time": time}
    )


@pytest.mark.parametrize(
    "observed",
    [
        with_bounds(MONTHLY, "mean (interval: 1 day)"),
        with_bounds(MONTHLY * LENGTHS, "sum"),
        with_bounds(MONTHLY * LENGTHS / 10, "sum", units="cm"),
        MONTHLY.to_period("M"),
        pd.DataFrame({"start": STARTS, "end": ENDS - pd.Timedelta("1D"), "flow": MONTHLY.values}).to_csv(
            date_format="%m/%d/%Y"
        ),
        MONTHLY.set_axis(pd.IntervalIndex.from_arrays(STARTS, ENDS)),
        MONTHLY.to_period("M").to_csv(),
        pd.DataFrame({"year": 2021, "month": STARTS.month, "flow": MONTHLY.values}).to_csv(index=False),
        pd.DataFrame({"start": STARTS, "end": ENDS, "flow": MONTHLY.values}).to_csv(index=False),
        pd.DataFrame(
            {"from": STARTS, "to": ENDS - pd.Timedelta("1D"), "flow [mm]": MONTHLY.values * LENGTHS}
        ),
    ],
)
def test_the_model_is_averaged_or_summed_over_each_period(daily, observed):
    read = Read(daily, observed)
    np.testing.assert_allclose([read.values, read.shape()], [MONTHLY, MONTHLY], atol=1e-6)
    np.testing.assert_allclose(read.shape([7, 2]), MONTHLY.iloc[[7, 2]], atol=1e-6)
    assert "from 2021-01-01" in read.notes and "to 2021-02-01" in read.notes and not read.warnings


def test_the_noise_of_a_sum_is_that_of_the_sum(daily):
    np.testing.assert_allclose(
        Read(daily, with_bounds(MONTHLY * LENGTHS, "sum"), 3.0).rows.noise, 3 / LENGTHS
    )


def test_a_curve_is_integrated_between_its_steps(curve):
    start, end = np.array([0.2, 3.0]), np.array([2.9, 12.0])
    read = Read(curve, pd.DataFrame({"time_start": start, "time_end": end, "conc": 1.0}))
    # The trapezoidal rule misses the mean of t² by a sixth of the step's square, at most.
    np.testing.assert_allclose(read.shape(), (end**3 - start**3) / 3 / (end - start), atol=0.5**2 / 6 + 1e-6)
    refused(curve, "start,end,conc\n1,2,1\n11,13,1\n", "Observation 2 of 'conc' is outside the domain")


def test_means_that_cannot_be_matched_say_so(daily):
    assert "single places" in Read(daily, with_bounds(MONTHLY, "mean")["flow"]).warnings
    assert "monthly means" in Read(daily, MONTHLY).warnings
    refused(daily, with_bounds(MONTHLY, "maximum"), "only average or sum")


def test_monthly_means_give_the_posterior_of_the_closed_form(daily):
    with_bounds(0.2 + 0.5 * MONTHLY, "mean").to_netcdf(
        "seen.nc", encoding={"time": {"units": "days since 2021-01-01"}}
    )
    draws, g = snc.calibrate(daily, "seen.nc", 0.01, discrepancy=False).inputs, np.c_[np.ones(12), MONTHLY]
    np.testing.assert_allclose(draws.mean(), [0.2, 0.5], atol=5e-4)
    np.testing.assert_allclose(draws.std(), 0.01 * np.diag(np.linalg.inv(g.T @ g)) ** 0.5, rtol=0.1)


PETAB = pd.DataFrame(
    {
        "observableId": ["conc", "obs_mass", "Conc", "volume"],
        "simulationConditionId": "c0",
        "measurement": [1.0, 2, 3, 4],
        "time": [1, 1, 2, 2],
        "noiseParameters": [0.1, 0.2, 0.3, 0.4],
    }
)


def test_variables_in_rows_as_in_petab(curve):
    PETAB.to_csv("seen.tsv", sep="\t", index=False)
    models, findings = dict.fromkeys(["conc", "mass"], curve._surrogate), Findings()
    for observed in ("seen.tsv", PETAB):
        rows, noise = observed_and_noise(models, observed, "noiseParameters", findings)
        assert [rows["conc"].values.tolist(), rows["conc"].places["time"].tolist()] == [[1, 3], [1, 2]]
        assert [rows["mass"].values.tolist(), noise["mass"].tolist()] == [[2], [0.2]]
    assert "Left out: 1 row whose 'observableId' has no model: 'volume'." in findings.notes
    conditions = PETAB.assign(simulationConditionId=["low", "low", "high", "high"])
    refused(curve, conditions, "several conditions")
    assert Read(curve, conditions.assign(dose=[0, 0, 1, 1])).rows.known["dose"].tolist() == [0, 1]
    assert "not applied" in Read(curve, PETAB.assign(observableParameters="scale")).warnings
    refused(curve, PETAB.assign(observableId=["u", "v", "u", "v"]), "none of u, v")


def test_row_numbers_are_no_times(curve):
    table = pd.DataFrame({"time": np.arange(6) * 2.0, "conc": 1.0})
    later = table[table["time"] > 3]
    for observed in (later["conc"], later[["conc"]], later["conc"].to_csv()):
        refused(curve, observed, "may only number a table's rows")
    refused(curve, table["conc"], "no coordinates")
    refused(curve, HOURS + 1j, "complex")
    assert Read(curve, later).time.tolist() == [4, 6, 8, 10]
    read = Read(curve, pd.Series([5.0, 6, 7], np.arange(3)))
    assert read.time.tolist() == [0, 1, 2] and "index has no name" in read.notes


def test_early_times_on_a_logarithmic_axis_keep_their_places():
    steps, times = np.geomspace(1e-6, 1e5, 111), np.array([2e-5, 3.5e-4, 1.1e-3, 2.2e-3])
    model = linear(np.exp(-1000 * steps), {"time": steps}, "conc")
    noise = pd.Series([4.0, 3, 2, 1], pd.Index(times[::-1], name="time"))
    read = Read(model, pd.Series(1.0, pd.Index(times, name="time")), noise)
    np.testing.assert_allclose(read.shape(), np.exp(-1000 * times), atol=1e-3)
    assert read.rows.noise.tolist() == [1, 2, 3, 4]
