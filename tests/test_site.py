"""The built site, served on loopback and read in headless Chromium.

`make test-browser` builds it first. The environment variable SHSIM_SITE names another build.
"""

import functools
import os
import re
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urldefrag, urlparse

import nbformat
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from helpers import ROOT, SHOTS
from studies import report

pytestmark = pytest.mark.browser
SITE = Path(os.getenv("SHSIM_SITE", ROOT / "build/site"))
LAPTOP = {"width": 1280, "height": 800}
PHONE = {"width": 390, "height": 844}
both_screens = pytest.mark.parametrize("screen", [LAPTOP, PHONE], ids=["laptop", "phone"])

RAW_MARKDOWN = {
    "link": r"\]\([^)\s]*\)|\]\[\w+\]",
    "emphasis": r"\*\*|(?<![\w*])\*\w[^*\n]*\*|(?<!\w)_{1,2}[^\W_][^_\n]*_{1,2}(?!\w)",
    "code": r"`",
    "heading": r"(?m)^#+ \w",
    "table row": r"(?m)^\s*\|.*\|.*\|\s*$|\|\s*:?---",
    "comment": r"<!-|<!–|-->|–>",
    "JSON": r'\{\s*["“]\w+["”]:',
    "math": r"\$|\\[(\[]|\\[a-zA-Z]{2,}",
}
# The text of a page as it is rendered, with a stand-in for code and for typeset formulas.
PROSE = """(root) => {
    root.querySelectorAll("pre, code, mjx-container, .sig").forEach(e => e.replaceWith("X"));
    return root.innerText;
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
# The formulas and tables of which a part is hidden, by the screen's edge or by a box that scrolls.
CUT_OFF = """() => {
    const isCut = (element) => {
        const own = element.getBoundingClientRect();
        for (let box = element.parentElement; box; box = box.parentElement) {
            const clips = getComputedStyle(box).overflowX != "visible" || box.tagName == "ARTICLE";
            const frame = box.getBoundingClientRect();
            if (clips && (own.right > frame.right + 1 || own.left < frame.left - 1)) return true;
        }
        return element.matches("th, td") && element.scrollWidth > element.clientWidth + 1;
    };
    const parts = [...document.querySelectorAll("article :is(mjx-math, th, td)")];
    const cut = parts.filter(part => part.getBoundingClientRect().width && isCut(part));
    const wholes = new Set(cut.map(part => part.closest("table, mjx-container")));
    return [...wholes].map(whole => whole.textContent.replace(/\\s+/g, " ").slice(0, 70));
}"""
# Each number and its standard error within an element, and whether the two stand on one line.
MEASURED = """(root) => {
    const found = [];
    const texts = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
    while (texts.nextNode()) {
        const text = texts.currentNode;
        if (text.parentElement.closest("pre")) continue;
        for (const match of text.data.matchAll(/[\\d.%]+\\s±\\s[\\d.%]+/g)) {
            const range = new Range();
            range.setStart(text, match.index);
            range.setEnd(text, match.index + match[0].length);
            const lines = new Set([...range.getClientRects()].map(box => box.top));
            found.push({text: match[0], whole: lines.size <= 1});
        }
    }
    return found;
}"""
# Whether a reader sees the top of an element: it is on the screen, and nothing lies over it.
IS_SEEN = """(element) => {
    const box = element.getBoundingClientRect();
    return element.contains(document.elementFromPoint(box.left + box.width / 2, box.top + 5));
}"""


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *message):
        pass


@pytest.fixture(scope="module")
def site():
    """The site's address. A search has no excerpts unless its pages come from a server."""
    assert (SITE / "docs/article.html").exists(), "Build the site with `make site`."
    handler = functools.partial(QuietHandler, directory=SITE)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def page_names():
    names = [file.relative_to(SITE).as_posix() for file in sorted(SITE.rglob("*.html"))]
    return [name for name in names if not name.startswith("_")]


@functools.cache
def parsed(file):
    return BeautifulSoup(file.read_text("utf-8"), "html.parser")


def settle(page):
    """Wait until the formulas are typeset, and the page has been laid out around them."""
    page.wait_for_load_state()
    page.evaluate("""async () => {
        await window.MathJax?.startup?.promise;
        await document.fonts.ready;
        await new Promise(requestAnimationFrame);
        await new Promise(requestAnimationFrame);
    }""")


def every_page(page, site):
    """Open each page in turn, with its answers unfolded, and yield its name."""
    for name in page_names():
        page.goto(site + name)
        page.evaluate("document.querySelectorAll('article details').forEach(e => e.open = true)")
        settle(page)
        yield name


def assert_none(faults):
    assert not faults, "\n".join(faults)


def raw_markdown(page, within="article"):
    """The kinds of Markdown that a reader sees on the open page, each with an example."""
    loose = page.evaluate(LOOSE_TEXT)
    found = {"split paragraph": loose[0]} if loose else {}
    text = page.locator(within).evaluate(PROSE)
    for kind, pattern in RAW_MARKDOWN.items():
        match = re.search(pattern, text)
        if match:
            found[kind] = text[max(match.start() - 40, 0) : match.end() + 40]
    return found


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
        ("JSON", '<p>{"state": {}}</p>'),
        ("math", "<p>Lower $p_0$.</p>"),
        ("split paragraph", "<p>Its error is</p><!-- value: a; b -->0.02<!-- end -->."),
    ],
)
def test_raw_markdown_is_recognised(page, kind, html):
    page.set_content(f"<article><section>{html}<pre>**options $HOME</pre></section></article>")
    assert list(raw_markdown(page)) == [kind]


def leads_somewhere(address):
    """Whether the site has the file, and the file has the anchor."""
    parts = urlparse(address)
    file = SITE / unquote(parts.path).lstrip("/")
    if not file.is_file():
        return False
    return not parts.fragment or bool(parsed(file).find(id=unquote(parts.fragment)))


def test_every_page_renders_offline_and_its_links_work(page, site):
    faults = []
    for name in every_page(page, site):
        targets = page.eval_on_selector_all("a[href], img", "all => all.map(e => e.href || e.src)")
        local = {target for target in targets if target.startswith(site)}
        faults += [f"{name}: {target}" for target in local if not leads_somewhere(target)]
        faults += [f"{name}: {text}" for text in page.locator("mjx-merror").all_text_contents()]
        if name not in ("genindex.html", "search.html"):  # Sphinx writes these, from no Markdown
            faults += [f"{name}: {kind}: {text!r}" for kind, text in raw_markdown(page).items()]
    assert_none(faults + page.outside)


@both_screens
def test_nothing_is_cut_off_and_no_number_leaves_its_error(page, site, screen):
    page.set_viewport_size(screen)
    faults, numbers = [], 0
    for name in every_page(page, site):
        width = page.evaluate("document.documentElement.scrollWidth")
        if width > screen["width"]:
            faults.append(f"{name} is {width} px wide")
        faults += [f"{name}: too wide: {element}" for element in page.evaluate(TOO_WIDE)[:3]]
        faults += [f"{name}: cut off: {text}" for text in page.evaluate(CUT_OFF)]
        measured = page.locator("body").evaluate(MEASURED)
        numbers += len(measured)
        faults += [f"{name}: broken: {each['text']}" for each in measured if not each["whole"]]
        shot = f"site-{screen['width']}-{name.removesuffix('.html').replace('/', '-')}.png"
        page.screenshot(path=SHOTS / shot, full_page=True)
    assert numbers
    assert_none(faults)


def test_no_number_leaves_its_error_in_jupyterlab(page, lab, tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr(report, "display", lambda data, raw: shown.append(data))
    number = report.Measured(0.05, 0.002)
    report.table("wide", pd.DataFrame({f"Method {n}": [str(number)] for n in range(12)}))
    outputs = [nbformat.v4.new_output("display_data", data) for data in shown]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(outputs=outputs)])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "wide.ipynb")
    page.set_viewport_size(LAPTOP)
    page.goto(lab(tmp_path, "wide.ipynb"))
    table = page.locator(".jp-RenderedMarkdown table")
    table.wait_for(timeout=120_000)
    page.screenshot(path=SHOTS / "lab-table.png")
    assert [each["whole"] for each in table.evaluate(MEASURED)] == [True] * 12


@pytest.mark.parametrize("words", ["Hermite", "zeta", "the threshold", "reproduced", "publish"])
def test_a_search_shows_readable_excerpts(page, site, words):
    from playwright.sync_api import expect

    page.goto(f"{site}search.html?q={words}")
    expect(page.locator(".search-summary")).to_contain_text("Search finished", timeout=60_000)
    page.wait_for_load_state("networkidle")
    settle(page)
    page.screenshot(path=SHOTS / f"search-{words}.png")
    assert page.locator("p.context .highlighted").count()
    assert not page.locator("p.context mjx-merror").count()
    results = page.locator("ul.search")
    assert not re.search(r"\\[(\[a-zA-Z]", results.inner_text())  # in lines of code too
    assert raw_markdown(page, "ul.search") == {}


def test_every_csv_file_is_reached_by_a_link(page, site):
    page.goto(f"{site}figures/README.html")
    links = page.eval_on_selector_all("article a[href$='.csv']", "all => all.map(e => e.href)")
    served = {link.rpartition("/")[2]: page.request.get(link).body() for link in links}
    files = sorted(ROOT.glob("figures/*.csv"))
    assert files
    assert [file.name for file in files if served.get(file.name) != file.read_bytes()] == []


def is_computed(shown):
    """Whether it is a PNG file of figures/, a table that a study shows, or one that is filled in."""
    if shown.name == "img":
        file = ROOT / "figures" / Path(shown["src"]).name
        return file.suffix == ".png" and file.exists()
    marker = shown.find_previous(string=re.compile(r"^ (table: \S+|end) $"))
    return bool(shown.find_parent(class_="cell_output")) or "table:" in (marker or "")


def test_every_computed_table_and_figure_links_to_its_data(site):
    faults, checked = [], 0
    for name in page_names():
        for shown in filter(
            is_computed, parsed(SITE / name).select("article :is(table.table, img)")
        ):
            checked += 1
            last = [shown, *shown.find_all()][-1]
            under = last.find_next("p")
            if not (under and under.select("a[href$='.csv']")):
                faults.append(f"{name}: {shown.get('src') or shown.get_text(' ', strip=True)[:60]}")
    assert checked
    assert_none(faults)


def test_every_figure_has_a_caption_on_the_page_of_figures(site):
    pictures = parsed(SITE / "figures/README.html").select("article img")
    assert pictures
    for picture in pictures:
        assert picture["alt"].endswith("."), picture
        assert picture["alt"] in picture.find_next("p").get_text().replace("’", "'"), picture


def test_every_picture_loads_and_has_alt_text(page, site):
    faults = []
    for name in page_names():
        if not parsed(SITE / name).select("article img"):
            continue
        page.goto(site + name)
        pictures = page.eval_on_selector_all(
            "article img", "all => all.map(e => [e.alt, e.naturalWidth])"
        )
        alts = [alt for alt, _ in pictures]
        for alt, width in pictures:
            is_a_name = " " not in alt or re.search(r"\.(png|gif|ipynb)\b", alt)
            if is_a_name or alts.count(alt) > 1 or not width:
                faults.append(f"{name}: {alt!r}")
    assert_none(faults)


@both_screens
def test_the_link_of_each_verdict_lands_on_it(page, site, screen):
    page.set_viewport_size(screen)
    page.goto(f"{site}docs/article.html")
    settle(page)
    rows = page.locator("table", has=page.locator("th", has_text="Criterion")).locator("tbody tr")
    claims = rows.evaluate_all("""rows => rows.map(row => [
        row.querySelector("td > p:last-child").textContent,
        row.querySelector("td:last-child a").href
    ])""")
    assert claims
    faults = []
    for claim, address in claims:
        page.goto("about:blank")
        page.goto(address)
        settle(page)
        verdict = page.locator(".cell_output blockquote", has_text=claim)
        if not verdict.evaluate(IS_SEEN):
            faults.append(f"{claim}: {address}")
    page.screenshot(path=SHOTS / f"verdict-{screen['width']}.png")
    assert_none(faults)


@pytest.mark.parametrize("name", ["index", "docs/article", "notebooks/07_your_own_model"])
@pytest.mark.parametrize("side", ["primary", "secondary"], ids=["menu", "contents"])
def test_the_menus_open_on_a_phone_lead_on_and_close(page, site, name, side):
    from playwright.sync_api import expect

    page.set_viewport_size(PHONE)
    page.goto(f"{site}{name}.html")
    settle(page)
    page.locator(f"button.{side}-toggle:visible").click()
    link = page.locator("dialog[open] nav a.reference:visible").nth(1)
    expect(link).to_be_in_viewport(ratio=0.9)
    page.screenshot(path=SHOTS / f"phone-{side}-{Path(name).name}.png", animations="disabled")
    address = link.evaluate("link => link.href")
    link.click()
    expect(page).to_have_url(address)
    expect(page.locator("dialog[open]")).to_have_count(0)
    anchor = urldefrag(address).fragment
    heading = page.locator(f"[id='{anchor}'] > :is(h2, h3)" if anchor else "article h1")
    expect(heading.first).to_be_in_viewport()


def test_an_answer_is_folded_until_it_is_opened(page, site):
    from playwright.sync_api import expect

    page.goto(f"{site}notebooks/00_primer.html")
    settle(page)
    answers = page.locator("article details").all()
    assert answers
    for answer in answers:
        first = answer.locator("summary + *")
        expect(first).to_be_hidden()
        answer.locator("summary").click()
        expect(first).to_be_visible()
    expect(page.locator("details mjx-math").first).to_be_visible()
    expect(page.locator("details .highlight pre").first).to_be_visible()


def test_every_verdict_can_be_read_on_a_phone(page, site):
    page.set_viewport_size(PHONE)
    page.goto(f"{site}docs/article.html")
    settle(page)
    table = page.locator("table", has=page.locator("th", has_text="Criterion"))
    verdicts = table.locator("td:last-child").all()
    assert verdicts
    for verdict in verdicts:
        box = verdict.bounding_box()
        assert box["x"] >= 0
        assert box["x"] + box["width"] <= PHONE["width"]
        assert box["width"] > PHONE["width"] / 3
    verdicts[3].scroll_into_view_if_needed()
    page.screenshot(path=SHOTS / "phone-verdicts.png")
