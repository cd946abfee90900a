"""JupyterLab in headless Chromium. Only loopback is ever contacted."""

import shutil

import pytest

from helpers import ROOT, SHOTS

pytestmark = pytest.mark.browser


def test_each_control_changes_the_picture(page, lab, tmp_path):
    from playwright.sync_api import expect

    folder = shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    page.goto(lab(folder, "11_explore.ipynb"))
    expect(page.locator(".jp-RenderedImage img").first).to_be_attached(
        timeout=60_000
    )  # the still one
    expect(page.get_by_text("| Idle")).to_be_visible(timeout=60_000)
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('.lm-Menu-item[data-command="runmenu:run-all"]').click()
    expect(page.get_by_text("Computing curve")).to_be_visible(timeout=600_000)
    page.screenshot(path=SHOTS / "explore-computing.png")
    drawn = page.get_by_text("Drawn in")
    expect(drawn).to_be_attached(timeout=600_000)
    picture = page.locator("img.widget-image")
    picture.scroll_into_view_if_needed()
    expect(page.get_by_text("is not saved")).to_be_attached()
    assert not page.locator('.jp-OutputArea a[href*="figures/"]').count()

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
        before = picture.screenshot()
        source = picture.get_attribute("src")
        move()
        expect(picture).not_to_have_attribute("src", source, timeout=60_000)
        expect(drawn).to_be_attached(timeout=60_000)
        page.wait_for_timeout(1500)
        assert picture.screenshot() != before, name
        page.screenshot(path=SHOTS / f"explore-{name}.png")
        print(name, drawn.inner_text())
    assert not page.locator('[data-mime-type="application/vnd.jupyter.stderr"]').count()
