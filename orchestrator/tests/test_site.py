"""Builds the manual as `make docs` does, and reads the site as a browser would from disk."""

import json
import os
import re
import subprocess
import sys
from html.parser import HTMLParser
from urllib.parse import unquote, urlsplit

import pytest

from tests.support import CHECKOUT

pytestmark = pytest.mark.slow

DOCS = CHECKOUT / "docs"
PAGES = {str(page.relative_to(DOCS).with_suffix(".html")) for page in DOCS.rglob("*.md")}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.ids = set()
        self.links = []  # what a reader may follow
        self.nav_links = []
        self.resources = []  # what the browser fetches by itself
        self.feed(path.read_text())

    def handle_starttag(self, tag, attrs):
        attributes = dict(attrs)
        self.ids.add(attributes.get("id"))
        if url := attributes.get("href") or attributes.get("src"):
            (self.links if tag == "a" else self.resources).append(url)
            if "md-nav__link" in attributes.get("class", ""):
                self.nav_links.append(url)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    done = subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder],
        cwd=CHECKOUT,
        env=os.environ | {"NO_MKDOCS_2_WARNING": "1"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def pages(site):
    return {site / name: Page(site / name) for name in PAGES}


def test_every_link_and_anchor_leads_somewhere(pages):
    broken = []
    for path, page in pages.items():
        for link in {*page.links, *page.resources}:
            url = urlsplit(link)
            if url.scheme:
                continue
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            anchors = pages[target].ids if target in pages else ()
            if not target.is_file() or (url.fragment and unquote(url.fragment) not in anchors):
                broken.append((path.name, link))
    assert broken == []


def test_no_page_fetches_from_the_network(pages):
    assert [url for page in pages.values() for url in page.resources if urlsplit(url).netloc] == []


def test_every_page_is_in_the_navigation(site, pages):
    assert set(pages[site / "index.html"].nav_links) >= PAGES


def test_every_page_is_in_the_search_index(site):
    entries = json.loads((site / "search/search_index.json").read_text())["docs"]
    assert {urlsplit(entry["location"]).path for entry in entries} == PAGES


def test_search_works_from_disk(site, tmp_path, chromium):
    browser = [chromium, "--headless", "--no-sandbox", "--disable-background-networking"]
    options = [f"--user-data-dir={tmp_path}", "--virtual-time-budget=20000", "--dump-dom"]
    url = f"{(site / 'guide/network.html').as_uri()}?q=ledger"
    done = subprocess.run([*browser, *options, url], capture_output=True, text=True, timeout=120)
    found = re.findall(r'<a href="([^"?#]*)[^"]*" class="md-search-result__link"', done.stdout)
    assert (site / "glossary.html").as_uri() in found
