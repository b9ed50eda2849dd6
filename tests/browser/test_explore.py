"""`freshpool explore`, from an installed wheel, in a real browser: `make browser`."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect

import freshpool as fp

ROOT = Path(__file__).parents[2]
NAME = "<img src=x onerror=alert(1)>"
PAPER = (
    "#units=none&arrivals=poisson&shape=exponential&service=1&queue=0&servers=2&rate=3&deadline=4"
)
PHONE = {"viewport": {"width": 360, "height": 700}, "has_touch": True}
PATIENCE_MS = 180_000  # Nothing may have been compiled yet.
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder, pip = tmp_path_factory.mktemp("wheel"), (sys.executable, "-m", "pip", "--quiet")
    subprocess.run([*pip, "wheel", "--no-deps", ROOT], cwd=folder, check=True)
    wheel, site = next(folder.glob("*.whl")), folder / "site"
    subprocess.run([*pip, "install", "--no-deps", "--target", site, wheel], check=True)
    # The checkout's compiled kernels hold for the copy if its files have the same times.
    for source in (ROOT / "src").rglob("*.*"):
        copy = site / source.relative_to(ROOT / "src")
        if source.suffix in (".nbi", ".nbc") and copy.parent.exists():
            shutil.copy(source, copy)
        elif source.suffix == ".py":
            shutil.copystat(source, copy)
    return site


@contextmanager
def exploring(site, *flags):
    words = [sys.executable, "-m", "freshpool", "explore", "--no-browser", "--port", "0", *flags]
    settings = os.environ | {"PYTHONPATH": str(site)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, cwd=site.parent, env=settings, **pipes) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
            server.send_signal(signal.SIGINT)
            assert "Traceback" not in server.communicate(timeout=120)[1]
            assert server.returncode == 0
        finally:
            server.kill()


@pytest.fixture(scope="module")
def example(installed):
    with exploring(installed) as address:
        yield address


@pytest.fixture
def opened(browser):
    """Opens pages, which must not complain, open a dialog or leave their server."""
    contexts, faults = [], []

    def open_page(address, **device):
        contexts.append(browser.new_context(**device))
        page, home = contexts[-1].new_page(), address.partition("#")[0]
        page.set_default_timeout(PATIENCE_MS)
        page.on("request", lambda sent: sent.url.startswith(home) or faults.append(sent.url))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.goto(address)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


def enter(page, label, text):
    box = page.get_by_label(label, exact=True)
    box.fill(text)
    box.press("Enter")


def figure(page, name, part="value"):
    return page.locator(f"[data-figure={name}] .{part}")


def first_dot(page, chart):
    """Its place in the plot, read in one step, as any reply replaces the drawing."""
    place = """(selector) => {
        const dot = document.querySelector(selector);
        return dot && { x: dot.cx.baseVal.value, y: dot.cy.baseVal.value };
    }"""
    return page.wait_for_function(place, arg=f"#{chart}:not(.stale) circle.dot.now").json_value()


def exact_mean(servers, rate):
    return f"{fp.solve(fp.Pool(servers=servers, arrival_rate=rate)).aoi().mean():.3g}"


def test_the_example_is_mended_by_mouse_and_the_address_keeps_it(example, opened):
    page = opened(example)
    expect(page.locator("#verdict")).to_contain_text("Misses")
    expect(figure(page, "mean", "band")).to_have_text(re.compile(r"3[\d.]+ to 3[\d.]+ ms"))
    expect(page.locator("#status")).to_have_text(re.compile("2,000,000 frames.*ranges$"))
    expect(page.locator("#timeline .plot .dropped").first).to_be_attached()
    page.get_by_role("button", name="Pin to compare").click()
    page.locator("#servers .plot").click(position=first_dot(page, "servers"))
    expect(page.get_by_label("Workers", exact=True)).to_have_value("2")
    expect(page.locator("#verdict")).to_contain_text("Meets")
    expect(page).to_have_url(re.compile(r"&servers=2&.*&pin\.servers=1&"))
    page.reload()
    expect(page.locator("#pinned-text")).to_have_text("Pinned: workers 1. Misses the target.")
    expect(figure(page, "mean", "was")).to_have_text(re.compile(r"pinned: 3[\d.]+ to 3[\d.]+ ms"))
    expect(page.locator("#tail .plot .line.pinned")).to_be_attached()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download").click()
    assert fp.read_scenario(download.value.path()).pool.servers == 2


def test_a_click_counts_though_the_chart_is_redrawn_under_it(example, opened):
    page = opened(example + PAPER)
    page.wait_for_selector("body[data-settled=true]")
    page.locator("#servers .plot").hover(position=first_dot(page, "servers"))
    drawing = page.locator("#servers .plot svg").element_handle()
    page.mouse.down()
    page.evaluate("dispatchEvent(new Event('resize'))")  # Redraws, as each sharper estimate does.
    assert not drawing.is_visible()
    page.mouse.up()
    assert page.get_by_label("Workers", exact=True).input_value() == "1"


@pytest.mark.parametrize("target", ["slider", "chart"])
def test_a_typed_value_and_the_click_that_ends_it_both_count(target, example, opened):
    page = opened(example + PAPER)
    page.wait_for_selector("body[data-settled=true]")
    page.route(re.compile(r"api/.*&deadline=5\b"), lambda _: None)  # The charts stay faded.
    page.locator("#deadline-value").fill("5")
    if target == "slider":
        page.locator("#servers-slider").click(position={"x": 1, "y": 5})
    else:
        page.locator("#servers .plot").click(position=first_dot(page, "servers"))
    assert [page.input_value(f"#{name}-value") for name in ("deadline", "servers")] == ["5", "1"]


def test_a_redraw_leaves_a_selection(example, opened):
    page = opened(example + PAPER)
    page.wait_for_selector("body[data-settled=true]")
    figure(page, "mean").select_text()
    page.evaluate("dispatchEvent(new Event('resize'))")
    assert page.evaluate("getSelection().toString()") == exact_mean(2, 3)


def test_a_new_curve_leaves_a_point_chosen(example, opened):
    page = opened(example + PAPER)
    page.wait_for_selector("body[data-settled=true]")
    for _ in range(5):
        page.locator("#tail .plot").press("ArrowRight")
    page.evaluate("location.hash = location.hash.replace('&rate=3&', '&rate=5&')")
    expect(figure(page, "mean")).to_have_text(exact_mean(2, 5))
    assert page.inner_text("#tail .readout").startswith("Over ")


def test_exact_answers_follow_a_drag_and_the_keys(example, opened):
    page = opened(example + PAPER)
    expect(page.locator("#status")).to_have_text("Exact")
    box = page.locator("#rate-slider").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.8, box["y"] + box["height"] / 2, steps=10)
    rate = float(page.input_value("#rate-value"))
    assert rate > 6
    expect(figure(page, "mean")).to_have_text(exact_mean(2, rate))
    page.mouse.up()
    page.locator("#servers-slider").press("ArrowRight")
    expect(figure(page, "mean")).to_have_text(exact_mean(3, rate))
    page.wait_for_selector("body[data-settled=true]")
    page.locator("#servers .plot").press("ArrowRight")
    expect(page.locator("#servers .readout")).to_contain_text(
        f"1 worker: average {exact_mean(1, rate)}"
    )
    page.keyboard.press("Enter")
    expect(figure(page, "mean")).to_have_text(exact_mean(1, rate))


def test_a_slow_answer_says_why_and_is_dropped_for_the_next(example, opened):
    page = opened(example + PAPER)
    expect(page.locator("#status")).to_have_text("Exact")
    page.route(re.compile(r"api/answer.*&rate=7&"), lambda _: None)
    page.route(re.compile("api/status"), lambda route: route.fulfill(json={"compiling": True}))
    enter(page, "Frame rate", "7")
    expect(page.locator("#status")).to_contain_text("Compiling")
    with page.expect_event("requestfailed", lambda request: "&rate=7&" in request.url):
        enter(page, "Frame rate", "1")
    expect(figure(page, "mean")).to_have_text(exact_mean(2, 1))


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_bad_values_and_overload_on_a_phone(scheme, example, opened):
    page = opened(example, color_scheme=scheme, **PHONE)
    enter(page, "Time taken", NAME)
    expect(page.locator("#service-message")).to_contain_text(NAME)
    expect(page.locator("#service-value")).to_have_attribute("aria-invalid", "true")
    enter(page, "Time taken", "50")
    page.get_by_label("Like").select_option("triton")
    expect(page.locator("#sentence")).to_contain_text("grows without end: the work is 150 %")
    expect(page.locator("#service-message")).to_be_hidden()
    page.locator("#timeline:not(.stale) .plot .line.rare").wait_for()
    page.locator("#timeline .plot").tap()
    expect(page.locator("#timeline .readout")).to_contain_text("This frame waited")
    expect(page.locator("#glance")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    ground = page.evaluate("getComputedStyle(document.body).backgroundColor")
    assert (int(re.search(r"\d+", ground)[0]) < 128) == (scheme == "dark")


def test_a_log_is_shown_as_measured_and_its_names_stay_text(installed, opened, tmp_path):
    rows = [f"{NAME},{n / 10},{n / 10 + 0.03 + n % 7 / 200}" for n in range(200)]
    rows += [f"b,{n / 20},{n / 20 + 0.01 + n % 5 / 500}" for n in range(400)]
    (tmp_path / "run.csv").write_text("\n".join(["source,generated,delivered", *rows]))
    with exploring(installed, tmp_path / "run.csv", "--deadline", "120ms") as address:
        page = opened(address)
        expect(page.locator("#sentence")).to_contain_text(f"The lag of {NAME}, the worst off,")
        expect(page.get_by_role("button", name="as measured")).to_have_count(4)
        page.locator("#service-slider").press("ArrowRight")
        expect(page.get_by_role("button", name="as measured")).to_have_count(3)
        page.get_by_role("button", name="undo").click()
        expect(page.get_by_role("button", name="as measured")).to_have_count(4)
        page.wait_for_selector("body[data-settled=true]")
        page.locator("#rate .plot").press("ArrowRight")
        expect(page.locator("#rate .readout")).to_contain_text(f"fps: {NAME}, average")
        page.get_by_label("Show").select_option("b")
        expect(page.locator("#sentence")).to_contain_text("The lag of b averages")
        assert page.locator("main img").count() == 0
        page.close()
