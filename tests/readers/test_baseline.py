"""The baseline under a DSC peak."""

import numpy as np
import pytest
from pytest import approx
from scans import RATE_K_MIN, synthetic_scan
from tables import rows, saved
from test_dsc import joules_g, wax
from tools import CASES

from gpusweep import InputError

HEADER = "T (°C),Heat flow (W/g)\n"
X = np.linspace(0, 100, 501)


def peak(centre_c, width_k, latent_heat_j_g=150):
    shape = np.exp(-(((X - centre_c) / width_k) ** 2) / 2) / (width_k * np.sqrt(2 * np.pi))
    return 0.3 + latent_heat_j_g * shape * RATE_K_MIN / 60


def read(tmp_path, temperatures_c, signal_w_g, **options):
    saved(tmp_path, HEADER + rows("{:.5f},{:.6f}", temperatures_c, signal_w_g))
    return joules_g(wax(tmp_path, "table.csv", RATE_K_MIN, **options))


def test_synthetic_scans_are_right_or_asked_about(tmp_path):
    asked = []
    for seed in range(100):
        scan = synthetic_scan(seed)
        try:
            assert read(tmp_path, *scan[:2]) == approx(scan.latent_heat_j_g, rel=0.05), seed
        except InputError as error:
            asked.append(str(error))
    assert len(asked) <= 12
    assert all("baseline_c" in text for text in asked)


def test_a_peak_that_runs_into_the_hook_is_asked_about_and_the_answer_is_used(tmp_path):
    signal = peak(14, 3) + 3 * np.exp(-X / 3)
    with pytest.raises(InputError, match=r"start-up hook.*baseline_c = \["):
        read(tmp_path, X, signal)
    assert read(tmp_path, X, signal, baseline_c=[6, 28]) == approx(135, rel=0.1)


def test_a_window_picks_one_of_two_peaks(tmp_path):
    signal = peak(30, 2, 50) + peak(70, 2)
    assert read(tmp_path, X, signal) == approx(200, rel=0.005)
    assert read(tmp_path, X, signal, baseline_c=[55, 85]) == approx(150, rel=0.005)


@pytest.mark.parametrize("window", [[-20, 50], [60, 40], [50, 50.1], [50]])
def test_a_window_that_makes_no_sense(tmp_path, window):
    with pytest.raises(InputError, match="baseline_c"):
        read(tmp_path, X, peak(50, 3), baseline_c=window)


def test_the_contest_s_curve_has_the_area_above_the_line_through_its_ends(tmp_path, shared_data):
    scenario = wax(tmp_path, (shared_data / "pcm-dsc.csv").as_posix(), RATE_K_MIN)
    assert joules_g(scenario) == approx(122.3, rel=0.002)


def test_the_window_and_the_heat_are_reported_and_drawn(cli, tmp_path):
    found = cli("inspect", CASES / "files" / "dsc_hook.txt", "--plot", "curve.png", "--json").json["dsc"]
    assert found["latent_heat_j_g"] == approx(180, rel=0.005)
    assert 20 < found["baseline_c"][0] < 41 < 51 < found["baseline_c"][1] < 72
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")
    shown = cli("single", CASES / "files" / "dsc_hook.toml", "--tolerance", 0.1, "--no-files").err
    assert "J/g at 10 K/min, over a baseline from" in shown


def test_the_plot_never_replaces_the_scan(cli, tmp_path):
    path = saved(tmp_path, HEADER + rows("{:.5f},{:.6f}", X, peak(50, 3)))
    before = path.read_bytes()
    done = cli("inspect", path, "--plot", path)
    assert (done.status, path.read_bytes()) == (2, before)
    assert ".png" in done.err
