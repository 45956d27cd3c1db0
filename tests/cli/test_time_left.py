"""The estimate of the time that a sweep has left."""

from itertools import count
from types import SimpleNamespace

import pytest

from gpusweep import sweep
from gpusweep_cli import notices


def test_it_is_steady_while_chunks_wait_to_be_settled():
    """A million designs were resumed, and compiling takes 3 s. Then work stalls for 11 s out of every 20."""
    time_left, done, rates = notices.TimeLeft(), 10**6, []
    time_left.rate(0, done)
    for second in range(3, 200):
        done += 1000 if second % 20 < 9 else 1
        rates.append(time_left.rate(second, done))
    assert rates[20:] == pytest.approx([450] * len(rates[20:]), rel=0.4)


@pytest.mark.parametrize(("seconds_a_report", "suggestions"), [(1e-6, 0), (1000, 1)])
def test_a_long_sweep_suggests_the_search(monkeypatch, cli, seconds_a_report, suggestions):
    monkeypatch.setattr(notices, "_QUIET_S", 1e-9)
    monkeypatch.setattr(notices, "time", SimpleNamespace(monotonic=count(1, seconds_a_report).__next__))
    run = cli("grid", "--vary", "III.thickness_mm=1:4:0.1", "--keep", "frontier", "--no-files")
    assert run.err.count("gpusweep frontier") == suggestions


def test_a_search_that_outgrows_its_estimate_names_no_time_left(monkeypatch, capsys):
    """Until it starts again as a sweep, whose total is known."""
    monkeypatch.setattr(notices, "time", SimpleNamespace(monotonic=count(10, 10).__next__))
    with notices.showing_progress(estimated=True) as report:
        for done, total in [(0, 100), (10, 100), (50, 100), (150, 190), (0, 900), (100, 900), (200, 900)]:
            report(done, total)
    assert capsys.readouterr().err.splitlines() == [
        "50 of about 100 designs, 4 a second, about 12 s left",
        "150 designs so far, 7 a second",
        "200 of about 900 designs, 10 a second, about 70 s left",
    ]


def test_progress_counts_only_what_is_done(six_chunks):
    """Two chunks run at once, and the later one's place in the grid is no measure of that."""
    reports = []
    result = sweep(six_chunks, progress=lambda *report: reports.append(report))
    assert result.stats.chunks > 1
    assert reports[0][0] == 0
    assert reports[-1] == (result.designs, result.designs)
