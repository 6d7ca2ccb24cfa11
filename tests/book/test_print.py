"""A chapter printed from the browser, and the whole book printed as one PDF."""

import io
import re
import shutil
import subprocess
from urllib.parse import urlsplit

import numpy as np
import pytest
from bs4 import BeautifulSoup
from matplotlib.image import imread
from playwright.sync_api import expect
from pypdf import PdfReader

from tests.book.reading import DESKTOP, settle
from tools.website.pdf import Heading, one_page, print_with_contents

# One worker builds the book for every module of this group.
pytestmark = pytest.mark.xdist_group("book")


def test_a_chapter_prints_all_but_its_drawing_code_dark_on_white_from_dark_mode(tab):
    tab.emulate_media(color_scheme="dark")
    tab.goto("notebooks/09_multi_fidelity_kriging.html")
    settle(tab)
    state = "[document.documentElement.dataset.theme, document.querySelector('details').open]"
    assert tab.pdf().startswith(b"%PDF")
    assert tab.evaluate(state) == ["dark", False]

    # What the printer is given, at the width of A4 within its margins.
    tab.evaluate("dispatchEvent(new Event('beforeprint'))")
    tab.emulate_media(media="print")
    assert tab.evaluate("document.querySelector('article').getAnimations({subtree: true})") == []
    tab.set_viewport_size({"width": 672, "height": 1000})
    settle(tab)
    assert tab.locator("article :is(summary, button, input):visible").count() == 0
    drawing = tab.locator("article .tag_hide-input details pre")
    assert drawing.count() and not drawing.locator("visible=true").count()
    shown = tab.locator("article pre").count() - drawing.count()
    assert tab.locator("article pre:visible").count() == shown
    parts = "article :is(pre, pre span, table, img, mjx-math)"
    right = "all => Math.max(...all.map(part => part.getBoundingClientRect().right))"
    assert tab.eval_on_selector_all(parts, right) <= 674
    colours = "all => all.map(part => getComputedStyle(part).color)"
    for colour in tab.eval_on_selector_all("article :is(p, pre, td):visible", colours):
        assert max(map(int, re.findall(r"\d+", colour)[:3])) < 110


def printed_pictures(tab, folder):
    """The page as printed on A4, as one grey picture with a sheet along its first axis."""
    folder.mkdir()
    tab.pdf(path=folder / "page.pdf", format="A4")
    subprocess.run(["pdftoppm", "-r", "50", "-gray", "page.pdf", "sheet"], cwd=folder, check=True)
    return np.array([imread(path) for path in sorted(folder.glob("*.pgm"))], dtype=float)


def test_printed_pages_show_the_chapter_and_nothing_else(tab, tmp_path):
    if not shutil.which("pdftoppm"):
        pytest.skip("Poppler is not installed")
    tab.set_viewport_size(DESKTOP)
    tab.goto("notebooks/06_validation.html")
    settle(tab)
    assert tab.locator("mjx-stretchy-v").count(), "the chapter needs a tall bracket"
    plain = printed_pictures(tab, tmp_path / "plain")

    # A reader prints from the menu, so its tooltip is showing.
    tab.locator(".dropdown-download-buttons > button").click()
    tab.locator(".btn-download-pdf-button").hover()
    expect(tab.locator(".tooltip.show")).to_be_visible()
    assert np.array_equal(printed_pictures(tab, tmp_path / "from-menu"), plain)

    # What the mathematics adds to a sheet is nowhere a line down it.
    tab.add_style_tag(content="mjx-container { visibility: hidden }")
    mathematics = abs(printed_pictures(tab, tmp_path / "no-mathematics") - plain) > 20
    assert mathematics.any()
    assert mathematics.mean(axis=1).max() < 0.25


def test_the_contents_and_the_bookmarks_give_each_heading_its_page(browser):
    titles = ["First", "Second", "Third"]
    headings = [Heading(f"a/b.html:{i}", title, i % 2) for i, title in enumerate(titles)]
    lines = "".join(
        f'<p><a href="#{h.anchor}">{h.title} <span class="page"></span></a></p>' for h in headings
    )
    pages = "".join(
        f'<h1 id="{h.anchor}" style="break-before: page">{h.title}</h1>' for h in headings
    )
    page = browser.new_page()
    page.set_content(f'<div class="cover">{lines}</div>{pages}')
    saved = io.BytesIO()
    print_with_contents(page, headings).write(saved)
    page.close()

    book = PdfReader(saved)
    assert book.pages[0].extract_text().split()[:6] == ["First", "2", "Second", "3", "Third", "4"]
    first, (second,), third = book.outline
    bookmarks = [(b.title, book.get_destination_page_number(b)) for b in (first, second, third)]
    assert bookmarks == [("First", 1), ("Second", 2), ("Third", 3)]


def test_the_book_as_one_page_has_every_page_and_keeps_its_links(html, pages):
    whole = BeautifulSoup(one_page(html)[0], "html.parser").article
    assert sorted(part["id"] for part in whole.select(".chapter")) == sorted(f"{p}:" for p in pages)
    inner = {a["href"] for a in whole.select("a[href]") if not urlsplit(a["href"]).scheme}
    assert len(inner) > len(pages) and inner <= {f"#{tag['id']}" for tag in whole.select("[id]")}
