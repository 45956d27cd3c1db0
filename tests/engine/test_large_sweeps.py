"""Chunks, streamed tables and checkpoints."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

from gpusweep import GpusweepError, InputError, load_scenario, pareto_front, sweep
from gpusweep.engine import table

# About a million designs, in nine chunks.
LONG = ["--vary", "II.thickness_mm=15:25:0.1", "--vary", "III.thickness_mm=3:4.8:0.01", "--keep", "feasible", "--json"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def assert_identical(a, b):
    pd.testing.assert_frame_equal(a.table, b.table, check_exact=True)
    pd.testing.assert_frame_equal(a.frontier, b.frontier, check_exact=True)
    pd.testing.assert_series_equal(a.best, b.best, check_exact=True)


def test_the_merged_frontier_is_that_of_the_whole_table(six_chunks):
    reports = []
    result = sweep(six_chunks, progress=lambda *report: reports.append(report))
    passing = result.table[result.table["feasible"]]
    assert result.stats.chunks == 6
    assert sorted(result.frontier.index) == sorted(passing.index[pareto_front(passing[list(six_chunks.swept)])])
    assert result.best["cost"] == passing["cost"].min()
    assert reports == sorted(reports)
    assert reports[-1] == (result.designs, result.designs)


def test_keeping_fewer_rows(six_chunks):
    whole, passing, front = (sweep(six_chunks, keep=keep) for keep in ("all", "feasible", "frontier"))
    pd.testing.assert_frame_equal(passing.table, whole.table[whole.table["feasible"]])
    pd.testing.assert_frame_equal(front.table, whole.frontier)
    assert front.feasible == whole.feasible


@pytest.mark.parametrize("keep", ["all", "feasible"])
def test_a_table_that_streams_to_parquet(six_chunks, tmp_path, monkeypatch, keep):
    expected = sweep(six_chunks, keep=keep).table
    monkeypatch.setattr(table, "_MOST_BYTES_BESIDE_FILE", 0)
    result = sweep(six_chunks, keep=keep, table_path=tmp_path / "rows.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(result.table_path), expected)
    pd.testing.assert_frame_equal(result.table, expected)


def test_a_table_too_large_to_hold_is_refused_but_can_be_walked(six_chunks, monkeypatch):
    expected = sweep(six_chunks).table
    monkeypatch.setattr(table, "MOST_TABLE_BYTES", 1000)
    monkeypatch.setattr("gpusweep.results.grid.MOST_TABLE_BYTES", 1000)
    result = sweep(six_chunks)
    with pytest.raises(GpusweepError, match="iter_table"):
        _ = result.table
    pd.testing.assert_frame_equal(pd.concat(result.iter_table()), expected)


def test_a_sweep_of_days_is_refused():
    huge = load_scenario("problem3", values={"outer.h": {"min": 1, "max": 1e8, "step": 1}})
    with pytest.raises(InputError, match=r"1,445,500,000,000 designs.*days.*--force"):
        sweep(huge)


def test_a_sweep_that_would_fill_the_disk_is_refused(six_chunks, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(InputError, match=r"GB are free.*--force"):
        sweep(six_chunks, checkpoint=tmp_path)
    assert sweep(six_chunks, checkpoint=tmp_path, force=True).feasible


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".lock"}


def test_damaged_and_missing_chunks_are_computed_again(six_chunks, tmp_path, caplog):
    first = sweep(six_chunks, checkpoint=tmp_path)
    cut, flipped, gone, swapped, source, _ = sorted(tmp_path.glob("chunk-*"))
    cut.write_bytes(cut.read_bytes()[:1000])
    data = bytearray(flipped.read_bytes())
    data[len(data) // 2] ^= 1
    flipped.write_bytes(data)
    gone.unlink()
    swapped.write_bytes(source.read_bytes())
    again = sweep(six_chunks, checkpoint=tmp_path)
    assert_identical(again, first)
    assert (again.stats.resumed_chunks, caplog.text.count("is damaged")) == (2, 3)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        ({"outer.h": 120}, {}),
        ({}, {"tolerance": 0.02}),
        ({}, {"keep": "feasible"}),
        ({}, {"backend": "numpy"}),
        ({}, {"stepper": "implicit"}),
    ],
)
def test_another_sweep_is_refused_and_nothing_is_overwritten(six_chunks, tmp_path, values, options):
    sweep(six_chunks, checkpoint=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="another folder"):
        sweep(six_chunks.with_values(values), checkpoint=tmp_path, **options)
    assert contents(tmp_path) == before


def test_a_second_run_in_the_folder_is_refused(six_chunks, tmp_path):
    with FileLock(tmp_path / "checkpoint.lock"), pytest.raises(InputError, match="another run"):
        sweep(six_chunks, checkpoint=tmp_path)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_checkpoint_resumes_after_a_crash_on_a_file_system_without_locks(six_chunks, tmp_path, monkeypatch, code):
    fcntl = pytest.importorskip("fcntl")
    monkeypatch.setattr(fcntl, "flock", Mock(side_effect=OSError(code, os.strerror(code))))
    first = sweep(six_chunks, checkpoint=tmp_path)
    (tmp_path / "checkpoint.lock").write_text("1\nanother-host\n")
    second = sweep(six_chunks, checkpoint=tmp_path)
    assert (second.stats.resumed_chunks, second.feasible) == (6, first.feasible)


def test_a_newer_checkpoint_is_refused(six_chunks, tmp_path):
    (tmp_path / "checkpoint.json").write_text('{"format_version": 3}')
    with pytest.raises(InputError, match="newer gpusweep"):
        sweep(six_chunks, checkpoint=tmp_path)


def test_a_full_disk_leaves_earlier_results_whole(six_chunks, tmp_path, monkeypatch):
    expected = sweep(six_chunks, table_path=tmp_path / "rows.parquet")
    before, write, calls = (tmp_path / "rows.parquet").read_bytes(), np.savez, iter(range(99))

    def filling(file, **arrays):
        write(file, **arrays)
        if next(calls) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savez", filling)
    with pytest.raises(GpusweepError, match="no space left"):
        sweep(six_chunks, checkpoint=tmp_path / "kept", table_path=tmp_path / "rows.parquet")
    assert (tmp_path / "rows.parquet").read_bytes() == before
    assert not list(tmp_path.rglob("*.partial"))
    resumed = sweep(six_chunks, checkpoint=tmp_path / "kept")
    assert resumed.stats.resumed_chunks == 2
    assert_identical(resumed, expected)


def start_long(folder, chunks):
    """Returns once the run has stored this many chunks."""
    # A shell starts a background job with Ctrl-C ignored, and its children inherit that.
    listen = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    code = f"{listen}; from gpusweep_cli.main import run; run()"
    command = [sys.executable, "-c", code, "grid", *LONG, "--checkpoint", "kept"]
    run = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    while not (folder / "kept" / "checkpoint.json").exists() or len(list(folder.glob("kept/chunk-*"))) < chunks:
        assert run.poll() is None, run.communicate()
        time.sleep(0.005)
    return run


@posix_only
@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_result(tmp_path, cli):
    unbroken, stamps = cli("grid", *LONG, "--out", "unbroken").json, {}
    for chunks in (0, 2, 5):
        run = start_long(tmp_path, chunks)
        run.kill()
        run.communicate()
        assert run.returncode == -signal.SIGKILL
        stamps = {path: path.stat().st_mtime_ns for path in tmp_path.glob("kept/chunk-*")} | stamps
    resumed = cli("grid", *LONG, "--checkpoint", "kept").json
    assert 5 <= resumed["resumed_chunks"] == len(stamps) < resumed["chunks"]
    assert stamps == {path: path.stat().st_mtime_ns for path in stamps}
    assert [resumed[key] for key in ("feasible", "best", "frontier")] == [
        unbroken[key] for key in ("feasible", "best", "frontier")
    ]
    tables = [pd.read_parquet(tmp_path / folder / "problem3-designs.parquet") for folder in ("results", "unbroken")]
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    assert not list(tmp_path.rglob("*.partial"))


@posix_only
def test_ctrl_c_says_how_to_resume(tmp_path):
    run = start_long(tmp_path, 1)
    run.send_signal(signal.SIGINT)
    out, err = run.communicate()
    assert (run.returncode, out) == (130, "")
    assert "Run the same command again to resume" in err
    assert "Traceback" not in err
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize(("liners", "tolerance"), [(40, None), (4, 1.0)], ids=["sampled", "each refined"])
def test_one_first_pass_also_finds_what_is_worth_a_test(monkeypatch, tmp_path, liners, tolerance):
    monkeypatch.setattr("gpusweep.backends.base._LARGEST_CHUNK", 25 * liners)
    sizes = {"shell.thickness_mm": np.linspace(0.5, 1.2, 60), "liner.thickness_mm": np.linspace(1, 6, liners)}
    fixed = {"shell.material": "pbi-kevlar-kombat", "liner.material": "aralite"}
    fixed |= {"barrier.material": "breathe-tex", "barrier.thickness_mm": 1}
    scenario = load_scenario("turnout", values=sizes | fixed).with_limits({"flash.second_degree.max": None})
    alone = sweep(scenario.with_values({"worth_testing": True}), tolerance=tolerance)
    assert len(alone.frontier)
    for resumed in (0, 3):
        result = sweep(scenario, tolerance=tolerance, checkpoint=tmp_path)
        assert (result.stats.chunks, result.stats.resumed_chunks) == (3, resumed)
        assert list(result.worth_testing.index) == list(alone.frontier.index)
        assert not result.table["feasible"][alone.frontier.index].any()
