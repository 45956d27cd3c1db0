"""DSC exports. Each holds a peak of 120 J/g."""

import logging

import numpy as np
import pytest
from pytest import approx
from tables import saved
from tools import CASES

from gpusweep import InputError, load_scenario, sweep

TABLES = CASES / "tables"
WAX = (TABLES / "wax.toml").read_text()


def wax(tmp_path, file, rate="", **options):
    given = "".join(f", {key} = {value!r}" for key, value in options.items())
    change = f"phase_change = {{ dsc = {{ file = '{file}'{given} }}{rate and f', scan_rate_k_min = {rate}'} }}"
    (tmp_path / "wax.toml").write_text(WAX[: WAX.index("phase_change")] + change)
    return load_scenario(tmp_path / "wax.toml")


def joules_g(scenario):
    change = scenario.layers[0].phase_change
    return 0.06 * change.melting.signal_area / change.scan_rate_k_min


def scan(pattern, *ramps):
    """5 mg at 10 K/min, with the instrument's noise on its temperature."""
    celsius = np.concatenate([np.linspace(start, end, 400) for start, end in ramps])
    rates = np.repeat([np.sign(end - start) for start, end in ramps], 400)
    mw = -rates * (1.5 + 100 * np.exp(-0.5 * (celsius - 30) ** 2) / np.sqrt(2 * np.pi))
    celsius += np.random.default_rng(0).normal(0, 0.002, len(celsius))
    rows = enumerate(zip(celsius, mw, strict=True))
    return "".join(pattern.format(c=c, mw=p, w_g=p / 5, min=i * 2 / 399, s=i * 120 / 399) + "\n" for i, (c, p) in rows)


UP, DOWN, HOLD = (20, 40), (40, 20), (20, 20)
NETZSCH = "#EXPORTTYPE:DATA SINGLE\n#REFERENCE MASS /mg:0\n#SAMPLE MASS /mg:5,000\n#SAMPLE CRUCIBLE MASS /mg:51,2\n\n"
EXPORTS = {
    "NETZSCH": NETZSCH
    + "##Temp./°C;Time/min;DSC/(mW/mg);DDSC/(mW/mg/min);Sensit./(uV/mW)\n"
    + scan("{c:.4f};{min:.4f};{w_g:.5f};0;3.1", UP).replace(".", ","),
    "NETZSCH in mW": NETZSCH + "##Temp./°C;Time/min;DSC/mW\n" + scan("{c:.4f};{min:.4f};{mw:.5f}", UP),
    "Setaram": "wax\nCreation Date: 01/02/2024 10:00:00\n\nHeatFlow:\n  Initial Mass: 5 mg\n  Molar Mass: N/A\n\n"
    "Index;Time (s);Furnace Temperature (°C);Sample Temperature (°C);TG (mg);HeatFlow (mW)\n"
    + scan("1;{s:.3f};99;{c:.4f};5;{mw:.5f}", HOLD, UP, (40, 40)),
    "TRIOS": "Sample mass\t5.0 mg\nPan mass\t50.1 mg\n[step]\nRamp 10 °C/min to 40 °C\n"
    "Time\tTemperature\tHeat Flow\tHeat Flow (Normalized)\nmin\t°C\tmW\tW/g\n"
    + scan("{min:.4f}\t{c:.4f}\t{mw:.5f}\t{w_g:.5f}", DOWN, HOLD, UP),
    "Mettler Toledo": "Curve Values:\n  Index         t        Ts        Tr     Value\n"
    "              [s]      [°C]      [°C]      [mW]\n"
    + scan("      1 {s:9.3f} {c:9.4f}    99.000 {mw:9.4f}", UP)
    + "\nSample:\n  wax, 5.0000 mg\n",
}


@pytest.mark.parametrize("instrument", EXPORTS)
def test_exports_give_their_own_mass_and_rate(tmp_path, instrument):
    scenario = wax(tmp_path, saved(tmp_path, EXPORTS[instrument], "cp1252"))
    assert joules_g(scenario) == approx(120, rel=0.003)
    assert scenario.layers[0].phase_change.scan_rate_k_min == approx(10, rel=0.001)


def test_the_wax_takes_up_its_latent_heat(caplog):
    caplog.set_level(logging.INFO, "gpusweep")
    result = sweep(load_scenario(TABLES / "wax.toml"))
    assert (result.best["final_c"], result.warnings) == (approx(160, abs=0.01), [])
    assert "a latent heat of 120.0 J/g at 10 K/min" in caplog.text


@pytest.mark.parametrize(
    ("name", "options", "peak_c"),
    [("heating", {}, 30), ("cycle", {}, 30), ("cycle", {"scan": "cooling"}, 30), ("heating", {"rate": "10"}, 30)],
)
def test_ta_files(tmp_path, caplog, name, options, peak_c):
    caplog.set_level(logging.INFO, "gpusweep")
    scenario = wax(tmp_path, TABLES / f"ta_dsc_{name}.txt", **options)
    curve = scenario.layers[0].phase_change.dsc
    assert (joules_g(scenario), curve.x[np.abs(curve.y).argmax()]) == (approx(120), peak_c)
    assert ("the cooling scan" in caplog.text) == ("scan" in options)


def test_what_a_file_lacks_is_asked_for(tmp_path):
    plain = saved(tmp_path, "T (°C),heat flow (mW)\n" + scan("{c},{mw}", UP))
    for file, options, message in [
        (TABLES / "dsc_no_unit.txt", {"column": "power"}, "no unit, and W/g would give a latent heat of 600,000 J/g"),
        (TABLES / "ta_dsc_heating.txt", {"scan": "cooling"}, "no cooling scan"),
        (plain, {"rate": "10"}, "no mass.*sample_mg"),
        (plain, {"sample_mg": 5}, "no column of times.*scan_rate_k_min"),
    ]:
        with pytest.raises(InputError, match=message):
            wax(tmp_path, file, **options)
    assert joules_g(wax(tmp_path, plain, "10", sample_mg=5)) == approx(120, rel=0.003)
    assert joules_g(wax(tmp_path, TABLES / "dsc_no_unit.txt", unit="µW", sample_mg=5)) == approx(120)


def test_doubts_reach_the_result(tmp_path):
    (warning,) = sweep(wax(tmp_path, TABLES / "ta_dsc_heating.txt", "5").with_values({"initial_c": 10})).warnings
    assert "its times give 10 K/min, but scan_rate_k_min is 5" in warning
    twice = saved(tmp_path, "T (°C),DSC\n" + scan("{c},{w_g}", UP, DOWN, UP))
    scans, unit = sweep(wax(tmp_path, twice, "10")).warnings
    assert "2 heating scans" in scans
    assert "taken as W/g" in unit


def test_a_mistyped_time_is_named(tmp_path):
    mistyped = saved(tmp_path, (TABLES / "ta_dsc_heating.txt").read_text("cp1252").replace("100.5000", "1OO.5"))
    with pytest.raises(InputError, match=r"line \d+, column 1: expected a number, found '1OO.5'"):
        wax(tmp_path, mistyped)
    scenario = wax(tmp_path, mistyped, "10")
    assert joules_g(scenario) == approx(120)
    assert any("'1OO.5'" in warning for warning in sweep(scenario).warnings)
