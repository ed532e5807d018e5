"""The report works in headless Chromium, with no network."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from chemodg.report.embedding import LARGEST_PLAIN
from helpers import BUMP, adaptive, call, case, typed, write

pytestmark = pytest.mark.system

TITLE = "</script></option><script>alert(1)</script><img src=x onerror=alert(2)> & {{ 7*7 }}"
DESCRIPTION = "Does <b>u</b> collapse at c = 1<script>alert(3)</script> or **not**? {{ 7*7 }} $x$"
SCREENS = {"desk": {"width": 1280, "height": 800}, "phone": {"width": 390, "height": 720}}
# The elements whose right edge is beyond the page's, or which hide part of their content.
CUT_OFF = """selector => [...document.querySelectorAll(selector)]
    .filter(x => x.getBoundingClientRect().right > document.documentElement.clientWidth + 1
        || x.scrollWidth > x.clientWidth + 1)
    .map(x => x.outerHTML.slice(0, 200))"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Run a study that has every column of the tables, and a claim that a reference run refutes."""
    folder = tmp_path_factory.mktemp("browser")
    call("chemodg", "init", folder)
    quantities = {f"moment_of_order_{n}": f"integral(x^{n}*u)" for n in range(8)}
    model = {"kind": "nonlocal", "xi": 1, "lambda": 1, "mu": 1, "alpha": 1.5, "gamma": 1.4}
    fixed = case(model=model, domain={"shape": "disk", "size": 0.05}, time={"end": 2e-3})
    experiments = {
        "disk": adaptive("disk", f"100*{BUMP}", 1e-2, time={"snapshots": 4}, title=TITLE),
        "line": typed("u_t = Δu + u^2", "30*cos(pi*x/2)^2", description=DESCRIPTION)
        | {"scheme": {"estimate": True}, "output": {"quantities": quantities}},
        "fixed": fixed | {"sweep": {"c": [0.01, 1]}, "radial": True},
    }
    figures = {name * 2: {"kind": "overview", "experiment": name} for name in ("disk", "line")}
    study = {
        "title": TITLE,
        "description": DESCRIPTION,
        "experiments": experiments,
        "figures": figures | {"curves": {"kind": "history", "experiment": "fixed"}},
        "claims": [
            {"text": TITLE, "experiment": "line", "expect": "collapse"},
            {"text": "Damping prevents it.", "experiment": "fixed", "expect": "no collapse"},
        ],
    }
    write(folder / "config/config.yaml", study)
    call("snakemake", "--cores", 2, cwd=folder)
    return folder / "results/config"


@pytest.fixture(scope="module")
def report(results, tmp_path_factory):
    """Return a copy of the report away from its figures, since it must be one file."""
    return shutil.copy(results / "report.html", tmp_path_factory.mktemp("alone"))


@pytest.fixture(params=SCREENS)
def page(report, request):
    """Provide the report's page in a browser.

    The test fails if the page makes a request, opens a dialogue, or writes to the console.
    """
    chromium = os.environ.get("CHEMODG_BROWSER") or shutil.which("chromium")
    assert chromium, "install chromium, or set CHEMODG_BROWSER to it"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(offline=True, viewport=SCREENS[request.param])
        events, requests = [], []
        for kind in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(kind, lambda event: events.append(event))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(f"file://{report}")
        yield page
        assert events == []
        assert {url for url in requests if not url.startswith("data:")} == {f"file://{report}"}


def unfold(page):
    for fold in page.locator("details").all():
        if fold.get_attribute("open") is None:
            fold.locator("summary").click()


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


def test_the_player_offers_the_run_that_refutes_a_claim(page):
    expect(page.locator("main")).to_contain_text("The player below offers every run.")
    refuting = page.locator("option", has_text="refutes a claim")
    expect(refuting).to_have_text("fixed, c = 0.01, by the radial engine: blow-up; refutes a claim")


@pytest.mark.parametrize("way", ["another page", "a link within the page"])
def test_the_picture_is_that_of_the_named_run_after_back(page, way):
    page.get_by_role("combobox").select_option(index=1)
    page.get_by_role("slider").fill("3")
    if way == "another page":
        page.goto("data:text/html,elsewhere")
    else:
        page.locator("#conclusions a").first.click()
        page.get_by_role("combobox").select_option(index=2)
    page.go_back()
    page.wait_for_load_state()
    page.wait_for_timeout(300)  # the browser restores the controls of a form only after loading
    assert page.evaluate("""() => {
        const [run, slider, frame, films] = ["run", "slider", "frame", "films"].map(
            id => document.getElementById(id));
        return JSON.parse(films.textContent)[run.selectedIndex][1][slider.value][1] === frame.src;
    }""")


def test_titles_and_descriptions_stay_text(page):
    assert page.title() == page.locator("h1").inner_text() == TITLE
    for place in ("#findings", "option >> nth=0", ".claim >> nth=0"):
        expect(page.locator(place)).to_contain_text(TITLE)
    for place in ("#question", ".card >> nth=1"):
        expect(page.locator(place)).to_contain_text(DESCRIPTION)


def test_the_question_and_the_answer_are_on_the_first_screen(page):
    expect(page.locator("#findings")).to_contain_text("Of 2 claims on the equations, 1 holds")
    is_desk = page.viewport_size == SCREENS["desk"]
    for place in ("#question", "#findings", *["#experiments"] * is_desk):
        expect(page.locator(place)).to_be_in_viewport(ratio=1)
    expect(page.locator("#runs table").first).to_be_hidden()


@pytest.mark.parametrize(
    ("link", "evidence"),
    [("#conclusions a >> nth=1", "does not hold"), (".grid a >> nth=0", "evidence of blow-up")],
)
def test_a_link_leads_to_its_evidence(page, link, evidence):
    page.locator(link).click()
    expect(page.locator(":target")).to_be_in_viewport()
    expect(page.locator(":target")).to_contain_text(evidence, use_inner_text=True)


def test_every_figure_and_the_table_of_runs_can_be_saved(page, results):
    unfold(page)
    names = []
    for link in page.locator("a[download]").all():
        with page.expect_download() as started:
            link.click()
        names.append(name := started.value.suggested_filename)
        assert Path(started.value.path()).read_bytes() == next(results.rglob(name)).read_bytes()
    figures = [
        f"{n}.{suffix}" for n in ("diskdisk", "lineline", "curves") for suffix in ("pdf", "csv")
    ]
    assert sorted(names) == sorted([*figures, "summary.csv"])
    assert (results / "figures/diskdisk.csv").stat().st_size > LARGEST_PLAIN


def test_no_table_or_equation_is_cut_off(page):
    unfold(page)
    page.locator("#answer figure img").click()
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.locator("[title]").count() == 0  # a tooltip is lost on a phone and in print
    screens = [("screen", page.viewport_size["width"]), ("screen", 970), ("print", 680)]
    for media, width in screens:
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(CUT_OFF, "html, table, td, th, .card, .equation, pre") == []
        assert page.evaluate(
            "[...document.querySelectorAll('.value')].every(x => x.getClientRects().length < 2)"
        )
