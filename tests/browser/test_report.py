"""Reports in a real browser: `make browser`."""

import shlex
from pathlib import Path

import pytest

import freshpool as fp

NAMES = ["<script>alert(1)</script>", "[bold]x", "$a_b^$", "=1+1"]
RATES = " ".join(f"--rate {shlex.quote(f'{name}={n + 2}Hz')}" for n, name in enumerate(NAMES))
POOL = f"{RATES} --service-time 100ms --deadline 3s"
LINES = {
    "solve": f"solve --servers 3 {POOL}",
    "size": f"size {POOL} --epsilon 1%",
    "allocate": f"allocate --servers 3 {POOL}",
    "measure": "measure run.csv --deadline 2s",
    "fit": "fit run.csv --deadline 2s",
    "replay": "replay run.csv --servers 1..3 --deadline 2s",
}


def opened(browser, **device):
    """The page, and a list that gathers all that it should not do."""
    page, faults = browser.new_context(offline=True, **device).new_page(), []
    address = Path("out.html").resolve().as_uri()
    page.on("request", lambda request: request.url == address or faults.append(request.url))
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.goto(address)
    return page, faults


@pytest.mark.parametrize("name", LINES)
def test_a_report_on_a_phone(name, browser, command):
    command(f"simulate {POOL} --updates 5000 --log run.csv")
    line = f"{LINES[name]} --json --report out.html"
    answer = command(line).json
    page, faults = opened(browser, viewport={"width": 360, "height": 700}, has_touch=True)
    assert page.inner_text("h1") == answer["summary"]
    assert shlex.split(page.inner_text("pre")) == ["freshpool", *shlex.split(line)]
    assert page.locator("li").all_inner_texts() == answer["notes"] + answer["warnings"]
    assert any(each in page.inner_text(".tables") for each in NAMES)
    assert page.locator("script").count() == 1
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    figures = page.locator("figure").all()
    assert figures
    for figure in figures:
        figure.locator("svg").tap()
        assert any(map(str.isdigit, figure.locator(".tooltip").inner_text()))
    assert faults == []


def test_hovering_shows_the_curves_values(browser, command):
    command("solve --servers 2 --rate 3 --policy PR --report out.html")
    page, faults = opened(browser)
    tooltip, age = (
        page.locator(".tooltip"),
        fp.solve(fp.Pool(servers=2, arrival_rate=3, policy="PR")).aoi(),
    )
    assert tooltip.is_hidden()
    page.locator("svg").hover()
    x, chance = (float(line.rpartition(": ")[2]) for line in tooltip.inner_text().splitlines())
    assert chance == pytest.approx(age.sf(x), rel=0.01)
    assert 0.2 < x / age.isf(1e-6) < 0.6
    page.locator("figure").press("ArrowRight")
    assert float(tooltip.inner_text().splitlines()[0].rpartition(": ")[2]) > x
    assert faults == []
