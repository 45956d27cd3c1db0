"""Times beside other times, tables beside other tables, and pandas in place of a file."""

import logging

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from tables import TEMPERATURES, TIMES, assert_clean, rows, saved

import gpusweep
from gpusweep import InputError, calibrate, load_scenario, read_measurement, simulate, sweep

TWO_RUNS = "t (s),Skin (°C)\n0,20\n5,21\n9,22\n\ntime (s),Back (°C)\n" + rows("{},{}")


@pytest.mark.parametrize("options", [{"header_row": 6}, {"rows": (7, 10)}, {"column": "Back"}])
def test_any_table_can_be_reached(tmp_path, options):
    assert_clean(read_measurement(saved(tmp_path, TWO_RUNS), **options))


def test_a_refusal_names_the_way_to_it(cli, tmp_path):
    command = ["single", "problem1", "--data", saved(tmp_path, TWO_RUNS), "--no-files", "--json"]
    assert "--rows" in cli(*command).err
    assert cli(*command, "--header-row", 6).json["points"] == 4
    assert cli(*command, "--rows", "2:4").json["points"] == 3


@pytest.mark.parametrize("beside", [[0, 1, 2, 3], [30, 30, 30, 30], 45_000 + np.array(TIMES) / 86_400])
def test_a_timestamp_wins_with_a_notice(tmp_path, caplog, beside):
    lines = [
        f"2023-03-15 10:{t // 60:02}:{t % 60:02},{own},{c}\n"
        for t, own, c in zip(TIMES, beside, TEMPERATURES, strict=True)
    ]
    with caplog.at_level(logging.INFO, "gpusweep"):
        assert_clean(read_measurement(saved(tmp_path, "stamp,time,T (°C)\n" + "".join(lines))))
    assert "'time'" in caplog.text


@pytest.mark.parametrize(
    "pattern", ["{day} {clock} {mark}", "{day},{clock} {mark}", "{day},{mark} {clock}", "{day},{clock},{mark}"]
)
@pytest.mark.parametrize(
    "marks", [("AM", "PM"), ("a. m.", "p. m."), ("上午", "下午"), ("오전", "오후"), ("de.", "du.")]
)
def test_the_half_of_the_day_is_never_dropped(tmp_path, pattern, marks):
    clocks = [("11:00:00", marks[0]), ("12:00:00", marks[1]), ("1:00:00", marks[1]), ("3:00:00", marks[1])]
    lines = [pattern.format(day="2024-05-14", clock=clock, mark=mark) for clock, mark in clocks]
    header = ["Timestamp", "Date,Time", "Date,Time,"][pattern.count(",")]
    path = saved(tmp_path, f"{header},T (°C)\n" + rows("{},{}", lines))
    assert read_measurement(path).times_s == approx([0, 3600, 7200, 14400])


def test_a_mark_that_is_not_known_is_named(tmp_path):
    path = saved(tmp_path, "Date,Time,T (°C)\n" + rows("2024-05-14,{}:00:00 qq,{}", [9, 10, 11, 12]))
    with pytest.raises(InputError, match="qq"):
        read_measurement(path)


def test_a_measurement_as_a_path_a_series_or_a_frame(tmp_path):
    scenario, times = load_scenario("problem1"), np.linspace(0, 1800, 31)
    skin = gpusweep.exact_temperature(scenario, times) + 0.25
    frame = pd.DataFrame({"time (min)": times / 60, "skin (°F)": skin * 1.8 + 32})
    frame.to_csv(tmp_path / "trace.csv", index=False)
    dated = pd.Series(skin, pd.Timestamp("2024-03-01 09:00") + pd.to_timedelta(times, "s"))
    for data in (tmp_path / "trace.csv", str(tmp_path / "trace.csv"), frame, pd.Series(skin, times), dated):
        assert simulate(scenario, data=data).misfit.rmse_c == approx(0.25, abs=0.005)


@pytest.mark.parametrize("data", [7, [1, 2, 3], np.zeros((4, 2)), object(), pd.Series([37.0, 38, 39])])
def test_anything_else_is_an_input_error(data):
    with pytest.raises(InputError):
        calibrate(load_scenario("problem1"), data)


def test_a_table_as_a_path_a_series_or_a_frame(tmp_path):
    scenario = load_scenario("problem1").model_dump(exclude_unset=True)
    frame = pd.DataFrame({"time (min)": [0, 10], "air (°C)": [20.0, 75.0]})
    frame.to_csv(tmp_path / "air.csv", index=False)

    def final_c(table):
        outer = gpusweep.Face(**scenario["outer"] | {"temperature_c": table})
        return simulate(gpusweep.Scenario(**scenario | {"outer": outer, "duration_s": 600})).row["final_c"]

    typed = final_c([[0, 20], [600, 75]])
    assert [final_c(own) for own in (frame, tmp_path / "air.csv", pd.Series([20, 75], [0.0, 600.0]))] == [typed] * 3


def test_the_best_design_can_be_set():
    scenario = load_scenario("problem2")
    best = sweep(scenario).best
    assert simulate(scenario.with_values(best)).row["peak_c"] == approx(best["peak_c"], abs=0.002)
    with pytest.raises(InputError):
        scenario.with_values(17.6)


def test_a_row_of_totals_is_no_reading(tmp_path):
    assert_clean(read_measurement(saved(tmp_path, "No,t (s),T (°C)\n" + rows("1,{},{}") + "Total,180,158.875\n")))


def test_a_setting_above_the_header_is_no_unit(tmp_path):
    header = "Sampling interval,30000ms\nNumber,Time,CH1\nNO.,s,degC\n"
    assert_clean(read_measurement(saved(tmp_path, header + rows("1,{},{}"))))


def test_an_interval_beside_a_timestamp_is_named(tmp_path, caplog):
    stamps = ["10:00:00", "10:00:30", "10:01:00", "10:01:30"]
    with caplog.at_level(logging.INFO, "gpusweep"):
        assert_clean(read_measurement(saved(tmp_path, "Clock,Interval (s),T (°C)\n" + rows("{},30,{}", stamps))))
    assert "'Interval (s)' (column B) is not used" in caplog.text


@pytest.mark.parametrize(
    ("header", "share"),
    [("Millisecond", 1), ("msec", 1), ("Gust [m/s]", 0), ("Wind (m s-1)", 0), ("wind_m/s", 0), ("wind_ms", 0)],
)
def test_milliseconds_are_added_to_a_clock_and_a_speed_is_not(tmp_path, header, share):
    lines = [f"10:00:0{second},{100 * second}" for second in range(4)]
    found = read_measurement(saved(tmp_path, f"Clock,{header},T (°C)\n" + rows("{},{}", lines)))
    assert found.times_s == approx(np.arange(4) * (1 + share / 10))


def test_a_fit_as_a_path(tmp_path):
    (tmp_path / "fit.toml").write_text('format_version = 1\n[parameters."inner.h"]\nvalue = 8.4\nstderr = 0.2\n')
    scenario = load_scenario("problem2", values={"II.thickness_mm": 17.7})
    fits = tmp_path / "fit.toml", gpusweep.read_parameters(tmp_path / "fit.toml")
    by_path, as_read = (gpusweep.robust(scenario, fit=fit, samples=64).nominal["pass_rate"] for fit in fits)
    assert 0 < by_path == as_read < 1
    with pytest.raises(InputError, match="fit: expected"):
        gpusweep.robust(scenario, fit=0.2)


def test_a_country_beside_a_24_hour_clock_is_no_half_of_the_day(tmp_path):
    stamps = ["2024-05-01 09:00:00", "2024-05-02 15:00:00", "2024-05-03 09:00:00", "2024-05-03 23:00:00"]
    found = read_measurement(saved(tmp_path, "Timestamp,Country,T (°C)\n" + rows("{},DE,{}", stamps)))
    assert found.times_s / 3600 == approx([0, 30, 48, 62])
