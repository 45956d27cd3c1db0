"""The interactive report, in headless Chromium with the network off."""

import re
import shlex

import pytest
from tools import CASES

from gpusweep import Scenario, compare, frontier, load_scenario, save, sweep

NASTY = "</script><b>"


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's report. It fails the test if the page logs an error or asks for anything."""
    context, problems = browser.new_context(offline=True), []

    def open_report(result, **saving):
        path, page = save(result, tmp_path, report=True, **saving)[-1], context.new_page()
        assert path.name.endswith(("-report.html", "-frontier.html", "-compare.html"))
        assert path.stat().st_size < 10e6
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda sent: sent.url.startswith(("file:", "data:", "blob:")) or problems.append(sent.url))
        page.goto(path.as_uri())
        return page

    yield open_report
    context.close()
    assert problems == []


def test_moving_a_limit_gives_what_its_command_does(opened, cli):
    page = opened(sweep(load_scenario("problem3")))
    assert (page.inner_text("#count"), page.is_visible("#preview")) == ("1,204", False)
    assert re.search(r"7\.6\d s to spare", page.inner_text("#margins"))
    page.fill("#limit-1", "600")
    assert page.is_visible("#preview")
    settled = cli(*shlex.split(page.inner_text("#settle-command"))[1:], "--json", "--no-files").json
    assert abs(int(page.inner_text("#count").replace(",", "")) - settled["feasible"]) <= 5 < settled["feasible"] - 1204
    assert f"II thickness {settled['best']['II.thickness_mm']:g} mm," in page.inner_text("#best")
    assert abs(int(page.inner_text("#count-words").split()[-6]) - len(settled["frontier"])) <= 1
    page.click("#reset")
    assert page.inner_text("#count") == "1,204"

    for _ in range(2):
        page.click("#table th button[title=mass_kg]")
    page.click("#table tbody tr")
    assert page.inner_text("#picked-command").endswith("--set II.thickness_mm=24.9 --set IV.thickness_mm=2.6")
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 375")


def test_a_search_says_what_it_assumed_and_counts_no_feasible_designs(opened):
    page = opened(frontier(load_scenario("problem3")))
    assert re.fullmatch(r"problem3: a search that solved [\d,]+ of 14,455 designs", page.inner_text("#title"))
    assert "time_above_s only falls" in page.inner_text("#notes")
    assert page.inner_text("#outcome").startswith("39 designs are on the frontier.")
    page.fill("#limit-1", "600")
    assert "cannot say" in page.inner_text("#best")
    assert page.inner_text("#settle-command").startswith("gpusweep frontier problem3")


def test_names_stay_text(opened, cli, tmp_path):
    named = {"II.name": NASTY, "name": "it's", "IV.name": "__proto__ %{x} $x$"}
    page = opened(sweep(load_scenario("problem3", values={"IV.thickness_mm": [6, 6.4]}).with_values(named)))
    assert page.locator("main b").count() == 0
    assert f"{NASTY} thickness (mm)" in page.inner_text("#answer")
    assert page.text_content("#map .xtitle") == f"{NASTY} thickness (mm)"
    (tmp_path / "it's.toml").write_text(page.text_content("#scenario"), encoding="utf-8")
    row = cli(*shlex.split(page.inner_text("#picked-command"))[1:], "--json", "--no-files").json
    assert row["thickness_mm"] == 29.9


def test_a_crossing_that_never_happens_meets_no_later_limit(opened):
    scenario = load_scenario(CASES / "glove.toml")
    page = opened(sweep(scenario))
    for least_s in (25, 31):
        page.fill("#limit-0", str(least_s))
        expected = sweep(scenario.with_limits({"first_above_s.min": least_s})).feasible
        assert int(page.inner_text("#count").replace(",", "")) == pytest.approx(expected, abs=1)


# The second has more rows than a JavaScript call can have arguments.
@pytest.mark.parametrize(("films", "keep"), [(3, "frontier"), pytest.param(20, "all", marks=pytest.mark.slow)])
def test_a_sample_says_so_and_claims_no_best_design(opened, films, keep):
    page = opened(sweep(load_scenario("problem3", values={"outer.h": range(100, 100 + films)}), keep=keep))
    assert page.locator("#map .point").count() > 1000
    assert "a sample of" in page.inner_text("#sample")
    page.fill("#limit-1", "900")
    assert "sampled designs" in page.inner_text("#count-words")
    assert page.inner_text("#best") == "A sample cannot say which design is best."


def test_a_frontier_too_large_to_preview_is_not_called_empty(opened):
    # Each design trades its thicknesses against its peak, so nearly all are on the frontier.
    goals = {"minimize": ["II.thickness_mm", "IV.thickness_mm", "peak_c"]}
    page = opened(sweep(Scenario(**load_scenario("problem3").to_dict() | {"objectives": goals})))
    page.fill("#limit-0", "80")
    page.fill("#limit-1", "2000")
    assert "frontier" not in page.inner_text("#count-words")
    assert "too large to preview" in page.inner_text("#frontier-words")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("problem1", {}),
        ("problem2", {}),
        ("problem3", {"outer.temperature_c": 200}),
        ("turnout", {"shell.thickness_mm": 0.6, "barrier.thickness_mm": [0.5, 1]}),
    ],
)
def test_every_control_works_on_any_sweep(opened, name, values):
    result = sweep(load_scenario(name, values=values), tolerance=0.1)
    page = opened(result)
    assert ("No design" in page.inner_text("#headline")) == (not result.feasible)
    if result.scenario.limits:
        page.fill("#limit-0", "30")
    for index in range(page.locator("select:visible").count()):
        own = page.locator("select:visible").nth(index)
        own.select_option(index=own.locator("option").count() - 1)
    assert page.locator("#history .trace").count() >= 1
    assert page.locator("#table tbody tr").count() >= 1


def test_the_stack_is_to_scale_and_the_question_in_words(opened):
    page = opened(sweep(load_scenario("breathable", values={"liner.material": "dense-quilt"})))
    widths = [own.bounding_box()["width"] for own in page.locator("#stack .stack div").all()]
    thicknesses = [float(own) for own in re.findall(r"([\d.]+) mm", page.inner_text("#stack"))]
    assert [own / widths[0] for own in widths] == pytest.approx([own / thicknesses[0] for own in thicknesses], rel=0.02)
    words = page.inner_text("#question")
    assert "under 84 kW/m²" in words
    assert "The total heat loss must be at least 205 W/m²." in words
    binding = re.search(r"tightest limit is .+ in case (\w+)", page.inner_text("#notes"))
    assert page.locator("#history-controls select").input_value() == (binding[1] if binding else "flat")
    assert "cost" not in page.inner_text("#table").split()
    assert "mass (kg for 1 m²)" in page.inner_text("#answer")


def test_the_reader_chooses_the_axes_of_the_frontier(opened):
    page = opened(sweep(load_scenario("problem3")))
    page.locator("#frontier-controls select").nth(1).select_option(label="peak skin temperature (°C)")
    assert page.text_content("#frontier .ytitle") == "peak skin temperature (°C)"


def test_the_best_for_each_condition_and_a_handful_without_a_map(opened):
    values = {"outer.temperature_c": [100, 250, 500], "liner.thickness_mm": [0.5, 3]}
    page = opened(sweep(load_scenario(CASES / "tasks/glove.toml", values=values)), per="outer.temperature_c")
    rows = [own.split("\t")[:2] for own in page.inner_text("#per").splitlines()[1:]]
    assert rows == [["100", "0.5"], ["250", "3"], ["500", "none passes"]]
    assert (page.is_visible("#map"), page.locator("#table tbody tr").count()) == (False, 6)
    assert "Stoll" not in page.inner_text("#table")


def test_a_comparison_keeps_names_as_text(opened):
    designs = {
        NASTY: {"II.thickness_mm": 12, "IV.thickness_mm": 5},
        "__proto__": {"II.thickness_mm": 24, "IV.thickness_mm": 5},
    }
    page = opened(compare(load_scenario("problem3"), designs, best=True))
    assert page.locator("main b").count() == 0
    assert page.inner_text("#headline").endswith("__proto__, best")
    assert "24 (+12)" in page.inner_text("#compared")
    assert NASTY in page.locator("#history .legendtext").all_text_contents()
    widths = [own.bounding_box()["width"] for own in page.locator("#stacks .stack div:nth-child(2)").all()]
    assert widths[1] == pytest.approx(2 * widths[0], rel=0.01)
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 375")
