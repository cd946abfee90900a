"""JupyterLab and the built site in headless Chromium. Only loopback is ever contacted."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from urllib.parse import unquote, urlparse

import pytest

from helpers import ROOT

pytestmark = pytest.mark.browser
SHOTS, SITE = ROOT / "build/screenshots", ROOT / "build/site"


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    names = (os.getenv("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    assert browser, "Install Chromium, or name it in the environment variable CHROMIUM."
    SHOTS.mkdir(parents=True, exist_ok=True)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=browser, args=["--disable-quic", "--disable-gpu"]
        )
        page = chromium.new_page(viewport={"width": 1400, "height": 1000})
        page.outside = []
        page.route(
            re.compile(r"^https?://(?!127\.0\.0\.1[:/])"),
            lambda route: (page.outside.append(route.request.url), route.abort()),
        )
        yield page
        chromium.close()


@pytest.fixture
def lab(tmp_path):
    """The address of notebook 11, in a JupyterLab that serves a copy of the notebooks."""
    token = secrets.token_hex()
    folder = shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    own = {f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("RUNTIME", "CONFIG", "DATA")}
    options = [
        "--no-browser",
        "--ip=127.0.0.1",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
    ]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    options += ["--allow-root"] * (os.geteuid() == 0)
    environment = os.environ | own | {"JUPYTER_TOKEN": token}
    with subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options], cwd=folder, env=environment
    ) as server:
        try:
            while not (started := list(tmp_path.glob("RUNTIME/jpserver-*.json"))):
                assert server.poll() is None, "JupyterLab did not start"
                time.sleep(0.2)
            time.sleep(1)
            yield f"{json.loads(started[0].read_text())['url']}lab/tree/11_explore.ipynb?token={token}"
        finally:
            server.terminate()


def test_each_control_changes_the_picture(page, lab):
    from playwright.sync_api import expect

    page.goto(lab)
    expect(page.locator(".jp-RenderedImage img").first).to_be_attached(
        timeout=60_000
    )  # the still one
    expect(page.get_by_text("| Idle")).to_be_visible(timeout=60_000)
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('.lm-Menu-item[data-command="runmenu:run-all"]').click()
    picture = page.locator("img.widget-image")
    expect(picture).to_be_attached(timeout=600_000)
    picture.scroll_into_view_if_needed()

    def slider(label, keys):
        def move():
            page.locator(".widget-slider", has_text=label).locator(".noUi-handle").press(keys)

        return move

    moves = {
        "time": slider("Time", "PageUp"),
        "momentum": slider("Momentum", "PageUp"),
        "zeta": slider("ζ", "PageUp"),
        "terms": slider("N_nt", "PageDown"),
        "methods": lambda: page.locator(".widget-select-multiple select").select_option(
            ["as printed", "as replicated", "fssh"]
        ),
        "traced": lambda: page.locator(".widget-radio").get_by_label("as printed").check(),
        "model": lambda: page.locator(".widget-dropdown select").select_option("ecr"),
    }
    for name, move in moves.items():
        before, source = picture.screenshot(), picture.get_attribute("src")
        move()
        expect(picture).not_to_have_attribute("src", source, timeout=60_000)
        page.wait_for_timeout(1500)
        assert picture.screenshot() != before, name
        page.screenshot(path=SHOTS / f"explore-{name}.png")
        print(name, page.get_by_text("Drawn in").inner_text())
    assert not page.locator('[data-mime-type="application/vnd.jupyter.stderr"]').count()


def test_the_site_renders_offline_and_its_links_work(page):
    files = [
        file
        for file in SITE.rglob("*.html")
        if not any(part.startswith("_") for part in file.relative_to(SITE).parts)
    ]
    assert len(files) > 20
    for file in files:
        page.goto(file.as_uri())
        if page.locator(".math").count():
            page.wait_for_selector("mjx-container", state="attached")
            assert not page.locator("mjx-merror").count(), file
        targets = page.eval_on_selector_all("a[href], img", "all => all.map(e => e.href || e.src)")
        local = {unquote(urlparse(target).path) for target in targets if target.startswith("file:")}
        assert [path for path in local if not os.path.exists(path)] == [], file
        page.screenshot(path=SHOTS / f"site-{file.parent.name}-{file.stem}.png", full_page=True)
    assert page.outside == []
