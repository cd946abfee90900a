"""JupyterLab and the built site in headless Chromium. Only loopback is ever contacted."""

import os
import re
import shutil
from urllib.parse import unquote, urlparse

import pytest

from helpers import ROOT, SHOTS

pytestmark = pytest.mark.browser
SITE = ROOT / "build/site"
PHONE = {"width": 390, "height": 844}

RAW_MARKDOWN = {
    "link": r"\]\([^)\s]*\)|\]\[\w+\]",
    "emphasis": r"\*\*|(?<![\w*])\*\w[^*\n]*\*|(?<!\w)_{1,2}[^\W_][^_\n]*_{1,2}(?!\w)",
    "code": r"`",
    "heading": r"(?m)^#+ \w",
    "table row": r"(?m)^\s*\|.*\|.*\|\s*$|\|\s*:?---",
    "comment": r"<!-|<!–|-->|–>",
    "math": r"\$|\\[(\[]|\\[a-zA-Z]{2,}",
}
# The text of a page as it is rendered, with a stand-in for code and for typeset formulas.
PROSE = """() => {
    const article = document.querySelector("article");
    article.querySelectorAll("pre, code, mjx-container, .sig").forEach(e => e.replaceWith("X"));
    return article.innerText;
}"""
# Markdown ends a paragraph at a line that begins with a comment, and leaves the rest outside any.
LOOSE_TEXT = """() => [...document.querySelectorAll("article section, article li:has(> p)")]
    .flatMap(parent => [...parent.childNodes])
    .filter(node => node.nodeType == Node.TEXT_NODE && node.data.trim())
    .map(node => node.data.trim())"""
# What passes the screen's edge, unless it is in a box of its own that scrolls.
TOO_WIDE = """() => {
    const edge = document.documentElement.clientWidth + 1;
    const scrolls = e => e.tagName != "ARTICLE" &&
        (["auto", "scroll"].includes(getComputedStyle(e).overflowX) || scrolls(e.parentElement));
    return [...document.querySelectorAll("article *:not(mjx-container *)")]
        .filter(e => e.getBoundingClientRect().right > edge && !scrolls(e.parentElement))
        .map(e => e.outerHTML.slice(0, 120));
}"""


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


def site_pages():
    files = sorted(SITE.rglob("*.html"))
    pages = [file for file in files if not file.relative_to(SITE).parts[0].startswith("_")]
    assert SITE / "docs/article.html" in pages, "Build the site with `make site`."
    return pages


def visit(page, file):
    """Open a page, and wait until its formulas are typeset."""
    page.goto(file.as_uri())
    if page.locator(".math").count():
        page.wait_for_selector("mjx-container", state="attached")
        page.evaluate("MathJax.startup.promise.then(() => null)")


def raw_markdown(page):
    """The kinds of Markdown that a reader sees on the open page, each with an example."""
    loose = page.evaluate(LOOSE_TEXT)
    found = {"split paragraph": loose[0]} if loose else {}
    text = page.evaluate(PROSE)
    for kind, pattern in RAW_MARKDOWN.items():
        match = re.search(pattern, text)
        if match:
            found[kind] = text[max(match.start() - 40, 0) : match.end() + 40]
    return found


def test_the_site_renders_offline_and_its_links_work(page):
    for file in site_pages():
        visit(page, file)
        assert not page.locator("mjx-merror").count(), file
        targets = page.eval_on_selector_all("a[href], img", "all => all.map(e => e.href || e.src)")
        local = {unquote(urlparse(target).path) for target in targets if target.startswith("file:")}
        assert [path for path in local if not os.path.exists(path)] == [], file
        page.screenshot(path=SHOTS / f"site-{file.parent.name}-{file.stem}.png", full_page=True)
    assert page.outside == []


@pytest.mark.parametrize(
    ("kind", "html"),
    [
        ("link", "<p>See [the methods](docs/methods.md).</p>"),
        ("emphasis", "<p>It is **reproduced**.</p>"),
        ("emphasis", "<p>A *virtual* packet.</p>"),
        ("emphasis", "<p>A _virtual_ packet.</p>"),
        ("code", "<p>Call `scatter`.</p>"),
        ("heading", "<p>## Limits</p>"),
        ("table row", "<p>| Claim | Verdict |</p>"),
        ("comment", "<p>0.02&lt;!-- end --&gt;</p>"),
        ("math", "<p>Lower $p_0$.</p>"),
        ("split paragraph", "<p>Its error is</p><!-- value: a; b -->0.02<!-- end -->."),
    ],
)
def test_raw_markdown_is_recognised(page, kind, html):
    page.set_content(f"<article><section>{html}<pre>**options $HOME</pre></section></article>")
    assert list(raw_markdown(page)) == [kind]


def test_no_page_shows_raw_markdown(page):
    faults = []
    for file in site_pages():
        if file.stem in ("genindex", "search"):  # Sphinx writes these, from no Markdown
            continue
        visit(page, file)
        faults += [f"{file.name}: {kind}: {text!r}" for kind, text in raw_markdown(page).items()]
    assert not faults, "\n".join(faults)


def test_no_page_is_wider_than_a_phone(page):
    page.set_viewport_size(PHONE)
    faults = []
    for file in site_pages():
        visit(page, file)
        width = page.evaluate("document.documentElement.scrollWidth")
        if width > PHONE["width"]:
            faults.append(f"{file.name} is {width} px wide")
        faults += [f"{file.name}: {element}" for element in page.evaluate(TOO_WIDE)[:3]]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("name", ["index", "docs/article", "notebooks/07_your_own_model"])
@pytest.mark.parametrize("side", ["primary", "secondary"], ids=["menu", "contents"])
def test_the_menus_open_on_a_phone_and_lead_on(page, name, side):
    from playwright.sync_api import expect

    page.set_viewport_size(PHONE)
    file = SITE / f"{name}.html"
    visit(page, file)
    page.locator(f"button.{side}-toggle:visible").click()
    link = page.locator("dialog[open] nav a.reference:visible").nth(1)
    expect(link).to_be_in_viewport(ratio=0.9)
    page.screenshot(path=SHOTS / f"phone-{side}-{file.stem}.png", animations="disabled")
    link.click()
    expect(page).not_to_have_url(file.as_uri())


def test_every_verdict_can_be_read_on_a_phone(page):
    page.set_viewport_size(PHONE)
    visit(page, SITE / "docs/article.html")
    table = page.locator("table", has=page.locator("th", has_text="Verdict"))
    verdicts = table.locator("td:last-child").all()
    assert verdicts
    for verdict in verdicts:
        box = verdict.bounding_box()
        assert box["x"] >= 0
        assert box["x"] + box["width"] <= PHONE["width"]
        assert box["width"] > PHONE["width"] / 3
    verdicts[3].scroll_into_view_if_needed()
    page.screenshot(path=SHOTS / "phone-verdicts.png")
