"""The local page: its guards against a server that the test starts, and its use in a real browser."""

import http.client
import json
import threading
import time
from urllib.parse import urlsplit

import pandas as pd
import pytest
from pytest import approx
from tools import CASES

from gpusweep import load_scenario, sweep
from gpusweep.app.server import Page, listen
from gpusweep.model.builtin import NAMES

SHEET = CASES / "lab" / "fabrics.csv"


@pytest.fixture(scope="module")
def address():
    found, serve, server = listen(
        Page(load_scenario("tpp"), {"backend": "auto", "tolerance": None, "stepper": "auto"}), 0
    )
    thread = threading.Thread(target=serve)
    thread.start()
    yield found
    server.should_exit = True
    thread.join()


@pytest.fixture
def ask(address):
    parts = urlsplit(address)

    def request(route="", body=None, headers=(), start=parts.path):
        connection = http.client.HTTPConnection(parts.hostname, parts.port)
        body = json.dumps(body) if isinstance(body, dict) else body
        connection.request("GET" if body is None else "POST", start + route, body, dict(headers))
        with connection.getresponse() as reply:
            assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
            data = reply.read()
        connection.close()
        return reply.status, json.loads(data) if reply.headers["Content-Type"] == "application/json" else data

    return request


def test_it_listens_on_loopback_with_a_token_of_its_own(address):
    other, serve, server = listen(Page(load_scenario("tpp"), {}), 0)
    assert address.startswith("http://127.0.0.1:")
    assert len(urlsplit(address).path) > 30
    assert urlsplit(address).path != urlsplit(other).path
    server.should_exit = True
    (thread := threading.Thread(target=serve)).start()
    thread.join()


def test_each_guard_refuses(ask, address):
    assert ask()[0] == ask(headers={"Origin": address.rsplit("/", 2)[0]})[0] == 200
    assert ask(start="/")[0] == ask(start="/wrong/")[0] == ask("api/open", b"", start="/")[0] == 403
    assert ask(headers={"Host": "example.org"})[0] == 403
    assert ask("api/open", b"", {"Origin": "http://example.org"})[0] == ask(headers={"Origin": "null"})[0] == 403
    assert ask("..%2Fserver.py")[0] == ask("server.py")[0] == 404


def test_a_posted_scenario_cannot_name_a_path(ask, tmp_path):
    (table := tmp_path / "air.csv").write_text("time (s),temperature (°C)\n0,61\n600,62\n", encoding="utf-8")
    scenario = load_scenario("problem1").to_dict()
    for named in (str(table), {"file": str(table)}, {"table": str(table)}):
        draft = {"scenario": scenario | {"outer": {"h": 10, "temperature_c": named}}}
        edit = {"kind": "vary", "path": "outer.temperature_c", "sweep": named}
        for body in ({"draft": draft}, {"draft": {"scenario": scenario}, "edit": edit}):
            status, reply = ask("api/design", body)
            assert (status, "61" in reply["error"].replace(str(table), "")[-20:]) == (400, False)
    text = f"duration_s = 9\ninitial_c = 30\nbacking = 'skin'\nouter = {{ h = 9, temperature_c = '{table}' }}"
    assert ask("api/open?file=a.toml", text.encode())[0] == ask(f"api/open?builtIn={table}", b"")[0] == 400


def test_bad_requests_get_a_message(ask):
    assert "20 MB" in ask("api/open?file=a.csv", b"0" * 20_000_001)[1]["error"]
    draft = ask("api/open", b"")[1]["draft"]
    for body in (
        b"[",
        b"[]",
        {"draft": 1},
        {"draft": draft, "edit": {"kind": "no"}},
        {"draft": draft, "edit": {"kind": "move"}},
    ):
        assert ask("api/design", body)[0] == 400


def test_a_preview_has_no_verdict(ask):
    draft = ask("api/open", b"")[1]["draft"]
    preview, confirmed = (ask("api/design", {"draft": draft, "confirm": x})[1]["answer"] for x in (False, True))
    assert (preview["verdict"], preview["passes"], confirmed["passes"]) == (None, False, True)
    assert preview["row"]["tpp"] == approx(confirmed["row"]["tpp"], rel=0.005)


def test_a_data_sheet_s_figures_come_back_as_they_were_typed(ask):
    for source in ("builtIn=tpp", "builtIn=starter"):
        draft, typed = (
            ask(f"api/open?{source}", b"")[1]["draft"],
            {"thickness_mm": 2, "weight_g_m2": 250, "rct": 0.05, "ret": 6},
        )
        for field, value in typed.items():
            reply = ask(
                "api/design",
                {"draft": draft, "edit": {"kind": "field", "layer": "liner", "field": field, "value": value}},
            )[1]
            draft = reply["draft"]
        (liner,) = (layer["values"] for layer in reply["fields"]["layers"] if layer["name"] == "liner")
        assert {field: liner[field] for field in typed} == approx(typed)


def test_the_smallest_change_passes_and_a_smaller_one_does_not(ask):
    draft = ask("api/open?builtIn=problem2", b"")[1]["draft"] | {"chosen": {"II.thickness_mm": 17}}
    edit = ask("api/mend", {"draft": draft})[1]["edit"]
    for value, passes in ((edit["value"], True), (0.99 * edit["value"], False)):
        body = {"draft": draft, "edit": edit | {"value": value}, "confirm": True}
        assert ask("api/design", body)[1]["answer"]["passes"] == passes
    # Layer II would have to reach 17.57 mm.
    assert (edit["layer"], edit["value"] / 5.5 < 17.57 / 17) == ("IV", True)


@pytest.fixture
def page(browser, address):
    context, problems = browser.new_context(viewport={"width": 1366, "height": 768}), []
    opened = context.new_page()
    opened.on("pageerror", lambda error: problems.append(str(error)))
    opened.on("console", lambda x: x.type == "error" and "400" not in x.text and problems.append(x.text))
    opened.on("request", lambda sent: sent.url.startswith((address, "data:", "blob:")) or problems.append(sent.url))
    opened.goto(address)
    settle(opened)
    yield opened
    context.close()
    assert problems == []


def settle(page):
    """Until the answer is confirmed. The page's policy forbids the scripts that Playwright would wait with."""
    for _ in range(600):
        is_ready = (
            "!sending && isCurrent() && !byId('message').innerText.includes('Opening') && latest.answer.confirmed"
        )
        if answer := page.evaluate(f"{is_ready} && latest.answer"):
            return answer
        time.sleep(0.05)
    raise AssertionError(page.inner_text("#shown") + page.inner_text("#message"))


def download(page, button, path):
    with page.expect_download() as coming:
        page.click(button)
    coming.value.save_as(path)
    return path


def field(page, name):
    return page.get_by_label(name, exact=True)


def test_from_a_sheet_to_a_report_in_a_few_clicks(page, tmp_path):
    with page.expect_file_chooser() as chooser:
        page.click("#open")
    chooser.value.set_files(SHEET)
    page.get_by_role("button", name="NFPA 1971").click()
    settle(page)
    assert (page.inner_text("#verdict"), field(page, "liner: material").input_value()) == ("Worth a test", "Liner B")
    page.click("#search-tab")
    page.click("#find")
    frame = page.frame_locator("#found iframe")
    point = frame.locator("#frontier .scatterlayer .trace").nth(2).locator(".point").last.bounding_box()
    page.mouse.click(point["x"] + point["width"] / 2, point["y"] + point["height"] / 2, delay=100)
    page.wait_for_timeout(500)
    settle(page)
    assert page.evaluate("state.draft.chosen")["shell.material"] != "Shell A"
    assert '"worthTesting":true' in download(page, "#report", tmp_path / "report.html").read_text("utf-8")
    assert len(pd.read_excel(download(page, "#workbook", tmp_path / "book.xlsx"), "Designs", engine="openpyxl")) == 48


@pytest.mark.parametrize("name", NAMES)
def test_save_and_then_grid_gives_the_page_s_answer(page, name, tmp_path):
    page.select_option("#built-in", name)
    shown = settle(page)
    design = sweep(load_scenario(download(page, "#save", tmp_path / "design.toml"))).table.iloc[0]
    assert design["feasible"] == (shown["verdict"] in ("meets every limit", "has no limits"))
    known = {column: value for column, value in shown["row"].items() if value is not None}
    assert design[list(known)].tolist() == approx(list(known.values()), rel=0.01, abs=0.02)
    page.click("#search-tab")
    assert load_scenario(download(page, "#save", tmp_path / f"{name}.toml")) == load_scenario(name)


def test_of_fifty_quick_edits_the_last_is_shown_and_no_preview_passes(page):
    verdicts = page.evaluate(
        """async () => {
          const [slider, seen] = [byId("liner slider"), new Set()];
          for (let step = 1; step <= 50; step++) {
            slider.value = 3 + step / 10;
            slider.dispatchEvent(new Event("input"));
            await new Promise((resume) => setTimeout(resume, 5));
            seen.add(byId("verdict").textContent);
          }
          return [...seen];
        }"""
    )
    assert verdicts == ["Preview"]
    assert settle(page)["row"]["thickness_mm"] == approx(0.8 + 1.12 + 8)
    page.reload()
    assert settle(page)["row"]["thickness_mm"] == approx(0.8 + 1.12 + 8)
    page.click("#undo")
    assert settle(page)["row"]["thickness_mm"] == approx(0.8 + 1.12 + 3.59)


def test_bad_input_is_marked_at_its_field_and_the_last_answer_stays(page):
    results, thickness = page.inner_text("#results"), field(page, "liner: thickness (mm)")
    thickness.fill("-3")
    page.locator(".mistake").wait_for()
    assert (thickness.get_attribute("aria-invalid"), page.inner_text("#results")) == ("true", results)
    assert "Pass" not in page.inner_text("#verdict")
    assert "stale" in page.get_attribute("#shown", "class")
    thickness.fill("1")
    assert settle(page)["verdict"] == "breaks a limit"
    page.click("#pin")
    page.click("#mend")
    page.get_by_text("went from").wait_for()
    assert settle(page)["passes"]
    assert page.locator("#history .legendtext", has_text="A: TPP").count() == 1


def test_it_works_from_the_keyboard_on_a_phone_and_names_stay_text(page):
    page.set_viewport_size({"width": 390, "height": 800})
    name = "<img src=x onerror=alert(1)>"
    field(page, "Add a layer").press("Enter")
    field(page, "layer 4: name").fill(name)
    page.keyboard.press("Enter")
    field(page, f"Move {name} outwards").press("Enter")
    field(page, "shell: drag the thickness").press("ArrowRight")
    page.select_option("#judge", "xf10")
    page.select_option("#new-limit", "max mass_kg")
    assert settle(page)["row"]["thickness_mm"] == approx(0.81 + 1.12 + 3.59 + 2.6)
    assert [layer["name"] for layer in page.evaluate("state.draft.scenario.layers")][2] == name
    assert page.locator("img").count() == 0
    page.wait_for_timeout(300)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_search_can_be_cancelled_while_editing_stays_live(page):
    page.click("#search-tab")
    for layer in ("shell", "barrier", "liner"):
        page.check(f"[id='vary {layer}.thickness_mm']")
    field(page, "liner thickness (mm) by").fill("0.0001")
    page.select_option("#judge", "iso11612")
    settle(page)
    page.click("#find")
    field(page, "shell: thickness (mm)").fill("1")
    page.click("#cancel")
    assert settle(page)["row"]["thickness_mm"] == approx(1 + 1.12 + 3.59)
    assert page.is_visible("#find")
    assert page.locator("#found iframe").count() == 0
