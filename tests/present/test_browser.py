"""The pages, in a real browser."""

import re
import shutil
from pathlib import Path

import pytest

from fleetmix_sppy import analyze, backtest, compare, frontier, sensitivity, solve, write_report
from tests.forecasts import growing, instance_of
from tests.planning import AWKWARD_NAMES, ten_levels, van_table, vans

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
# Without these, Chromium calls home as it starts.
OFFLINE = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)
HARD = {"service_level": 1, "max_external": 10}
CASES = Path(__file__).parents[1] / "fleet-cases"
RESULTS = {
    "one level": lambda _: analyze(vans(), alpha=0.8, method="cuts", current=[60]),
    "ten levels": lambda _: analyze(ten_levels(), alpha=0.8, method="cuts", current=[21] * 10),
    "no fleet passes": lambda folder: analyze(
        vans(**HARD), method="cuts", current=[45], test_demand=van_table(folder, [80, 90])
    ),
    "no demand": lambda _: analyze(vans([0]), method="cuts"),
    "long frontier": lambda _: frontier(num_scens=20, test_scens=50, gap=1e-4),
    "solve": lambda _: solve(ten_levels(), method="cuts"),
    "forecast": lambda folder: analyze(
        instance_of(folder, growing(42)), method="cuts", num_scens=20, test_scens=20
    ),
    "backtest": lambda folder: backtest(
        instance_of(folder, growing(42)), current=[9, 9], num_scens=20, workers=1
    ),
    "compare": lambda _: compare(vans(), methods=["cuts"], num_scens=[3, 5]),
    "sensitivity": lambda _: sensitivity(vans(**HARD)),
    "shifts": lambda _: solve(CASES / "shifts/instance.toml", method="cuts"),
    "reviews": lambda _: analyze(CASES / "boom-or-bust/instance.toml", method="cuts"),
}
# Cells that run over their box, and ordinary words that are split over two lines.
MISFITS = """() => {
    const found = [...document.querySelectorAll(".scroll, td, th, li")]
        .filter(box => box.clientWidth && box.scrollWidth > box.clientWidth + 1)
        .map(box => box.innerText);
    const walk = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    while (walk.nextNode()) {
        if (walk.currentNode.parentElement.closest("code")) continue;
        for (const word of walk.currentNode.data.matchAll(/[\\w,.]+/g)) {
            const range = new Range();
            range.setStart(walk.currentNode, word.index);
            range.setEnd(walk.currentNode, word.index + word[0].length);
            if (word[0].length < 20 && range.getClientRects().length > 1) found.push(word[0]);
        }
    }
    return found;
}"""


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        pytest.skip("no Chromium or Chrome is on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=OFFLINE)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    written = {}

    def of(name):
        if name not in written:
            folder = tmp_path_factory.mktemp("report")
            written[name] = write_report(RESULTS[name](folder), folder).as_uri()
        return written[name]

    return of


@pytest.fixture
def page(browser):
    # The page must be safe by its escaping alone, so its security policy is switched off.
    page = browser.new_page(bypass_csp=True, offline=True)
    yield page
    page.close()


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.quick(2)
def test_it_loads_cleanly_and_fits_every_screen(page, address, name):
    trouble, requests = [], []
    for event in ("pageerror", "console", "requestfailed"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: requests.append(request.url))
    for screens in ({1200: "screen", 680: "print"}, {390: "screen", 340: "screen"}):
        page.set_viewport_size({"width": max(screens), "height": 800})
        page.emulate_media(media="screen")
        page.goto(address(name))
        drawn = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert drawn
        assert all(drawn)
        folded = page.evaluate_handle("document.querySelectorAll('details:not([open])')")
        for width, medium in screens.items():
            page.set_viewport_size({"width": width, "height": 800})
            page.emulate_media(media=medium)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            folded.evaluate("parts => parts.forEach(part => part.open = true)")
            assert width < 390 or page.evaluate(MISFITS) == []
            folded.evaluate("parts => parts.forEach(part => part.open = false)")
    assert trouble == []
    assert {url for url in requests if not url.startswith("data:")} == {address(name)}
    assert not {"nan", "None", "inf"} & set(page.text_content("main").split())


def test_a_level_named_script_stays_text(page, address):
    page.on("dialog", lambda dialog: pytest.fail("the name ran"))
    page.goto(address("ten levels"))
    assert page.locator("script").count() == 0
    for card, name in zip(page.locator(".fleet li").all(), AWKWARD_NAMES, strict=True):
        assert name in card.inner_text()


def test_the_fleet_comes_first_and_the_rest_in_order(page, address):
    page.goto(address("one level"))
    assert page.locator(".fleet li").inner_text().split("\n") == [
        "40 van",
        "units, 20 fewer than today",
        "every job done",
        "6.7% done by outside help",
    ]
    assert page.evaluate("[...document.querySelectorAll('main [id]')].map(part => part.id)") == [
        *("cash", "more", "sizes"),
        *("models", "frontier", "distributions", "work", "assumptions"),
    ]
    assert {"CVaR", "VaR", "EVPI", "VSS"} <= set(page.locator("dt").all_text_contents())


@pytest.mark.parametrize("name", ["reviews", "ten levels"])
@pytest.mark.quick(1)
def test_the_manager_s_part_fits_a_screen_and_two_pages(page, address, name):
    def sheets():
        return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4")))

    page.set_viewport_size({"width": 1280, "height": 800})
    page.goto(address(name))
    figures = page.locator(".figures").bounding_box()  # the stops and the fleet are above it
    assert figures["y"] + figures["height"] <= 800
    assert sheets() <= 2
    page.click("#more > summary")
    assert sheets() > 2


def test_the_budget_is_on_the_first_screen(page, tmp_path):
    result = solve(CASES / "everything/instance.toml", method="cuts")
    page.set_viewport_size({"width": 1280, "height": 800})
    page.goto(write_report(result, tmp_path).as_uri())
    budget = page.locator("p", has=page.get_by_text("Budget.", exact=True)).bounding_box()
    assert budget["y"] + budget["height"] <= 800


def test_a_fleet_that_fails_everywhere_is_not_recommended(page, address):
    page.goto(address("no fleet passes"))
    assert page.inner_text("h1") == "The planned fleet fails the test"
    assert "recommended" not in page.text_content("body").lower()
