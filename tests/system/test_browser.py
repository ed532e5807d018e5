"""The report works in headless Chromium, with no network."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from helpers import BUMP, adaptive, call, typed, write

pytestmark = pytest.mark.system

TITLE = "</script></option><script>alert(1)</script><img src=x onerror=alert(2)> & {{ 7*7 }}"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    call("chemodg", "init", folder)
    experiments = {
        "disk": adaptive("disk", f"100*{BUMP}", 1e-2, time={"snapshots": 4}, title=TITLE),
        "line": typed("u_t = Δu + u^2", "30*cos(pi*x/2)^2"),
    }
    study = {
        "title": TITLE,
        "experiments": experiments,
        "figures": {name * 2: {"kind": "overview", "experiment": name} for name in experiments},
        "claims": [{"text": TITLE, "experiment": "line", "expect": "collapse"}],
    }
    write(folder / "config/config.yaml", study)
    call("snakemake", "--cores", 2, cwd=folder)
    # Away from its figures, since it must be one file.
    return shutil.copy(folder / "results/config/report.html", tmp_path_factory.mktemp("alone"))


@pytest.fixture(params=[1200, 360], ids=["desk", "phone"])
def page(report, request):
    """Provide the report's page in a browser.

    The test fails if the page makes a request, opens a dialogue, or writes to the console.
    """
    chromium = os.environ.get("CHEMODG_BROWSER") or shutil.which("chromium")
    assert chromium, "install chromium, or set CHEMODG_BROWSER to it"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(offline=True, viewport={"width": request.param, "height": 800})
        events, requests = [], []
        for kind in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(kind, lambda event: events.append(event))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(f"file://{report}")
        yield page
        assert events == []
        assert [url for url in requests if not url.startswith("data:")] == [page.url]


def test_the_slider_changes_the_picture(page):
    picture, pictures = page.locator("#frame"), set()
    for _ in range(4):
        pictures.add(picture.screenshot())
        page.get_by_role("slider").press("ArrowRight")
    assert len(pictures) == 4
    expect(page.locator("#time")).to_have_text("t = 0.01")

    page.get_by_role("combobox").select_option(index=1)
    first = picture.screenshot()
    page.get_by_role("button", name="Play").click()
    expect(page.get_by_role("slider")).to_have_value("29", timeout=30_000)
    expect(page.get_by_role("button")).to_have_text("Play")
    assert len(pictures | {first, picture.screenshot()}) == 6


def test_a_title_stays_text(page):
    assert page.title() == page.locator("h1").inner_text() == TITLE
    for place in ("#answer", "option >> nth=0", ".claim"):
        expect(page.locator(place)).to_contain_text(TITLE)


def test_the_answer_comes_first_and_the_detail_unfolds_within_the_screen(page):
    expect(page.locator("#answer")).to_contain_text("the solution blows up at the point (0)")
    assert page.locator("#answer figure img").bounding_box()["y"] < 1000
    expect(page.locator("#runs table").first).to_be_hidden()
    for fold in page.locator("details").all():
        if fold.get_attribute("open") is None:
            fold.locator("summary").click()
    expect(page.locator("#runs table").first).to_be_visible()
    page.locator("#answer img").click()
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
