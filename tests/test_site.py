"""The site, built strictly and without the notebooks' outputs."""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name
from urllib.parse import unquote, urlsplit

import lxml.html
import pytest
from filelock import FileLock

import cosim
import pycontrol

DOCS = Path(__file__).parents[1] / "docs"
NOTEBOOKS = sorted((DOCS / "notebooks").glob("*.py"))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    shared = tmp_path_factory.getbasetemp()
    folder = (shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared) / "built-site"
    with FileLock(f"{folder}.lock"):
        if not (folder / "built").exists():
            config = DOCS / "site/mkdocs.yml"
            command = [sys.executable, "-m", "mkdocs", "build", "-s", "-f", config, "-d", folder]
            environment = os.environ | {"VPP_SITE_OUTPUTS": "0"}
            done = subprocess.run(command, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            (folder / "built").touch()
    return folder.resolve()


@pytest.fixture(scope="module")
def pages(site):
    # 404.html is for a server, and its paths start at that server's root.
    files = set(site.rglob("*.html")) - {site / "404.html"}
    return {file: lxml.html.fromstring(file.read_text("utf-8")) for file in files}


def test_no_link_anchor_or_picture_is_broken(pages):
    anchors = {file: set(page.xpath("//@id")) for file, page in pages.items()}
    for file, page in pages.items():
        for link in {*page.xpath("//@href"), *page.xpath("//@src")}:
            url = urlsplit(link)
            if not url.scheme:
                target = Path(os.path.normpath(file.parent / unquote(url.path or file.name)))
                assert target.is_file(), f"{file.name}: {link}"
                assert not url.fragment or unquote(url.fragment) in anchors[target], link


def test_nothing_is_fetched_from_elsewhere(site, pages):
    for file, page in pages.items():
        for element, _, link, _ in page.iterlinks():
            assert element.tag == "a" or not urlsplit(link).netloc, f"{file.name}: {link}"
    for sheet in site.rglob("*.css"):
        assert not re.search(r"""(url\(|@import)\s*["']?(https?:)?//""", sheet.read_text("utf-8"))


def test_every_page_is_in_the_navigation_and_the_index(site, pages):
    home = pages[site / "index.html"]
    sources = [*DOCS.rglob("*.md"), *NOTEBOOKS]
    expected = {path.relative_to(DOCS).with_suffix(".html").as_posix() for path in sources}
    assert expected <= set(home.xpath("//nav[contains(@class, 'md-nav--primary')]//a/@href"))
    top = {name for name in expected if "/" not in name} - {"index.html"}
    assert top <= set(home.xpath("//article//a/@href"))


def test_every_equation_is_typeset(site, pages):
    for file, page in pages.items():
        # The converter passes a command that it does not know on as text.
        prose = " ".join(page.xpath("//article//text()[not(ancestor::code)]"))
        assert not re.findall(r".*(?:\$|\\[A-Za-z(\[]).*", prose), file.name
        assert not re.findall(r"[&^_{}]", "".join(page.xpath("//math//text()"))), file.name
    for source in DOCS.glob("*.md"):
        blocks = re.findall(r"^```math|^\$\$.*?\$\$", source.read_text("utf-8"), re.M | re.S)
        shown = pages[site / f"{source.stem}.html"].xpath("//math[@display='block']")
        assert len(shown) == len(blocks), source.name


def test_no_table_or_list_is_left_as_text(pages):
    """GitHub starts them in more places than Python-Markdown does."""
    for file, page in pages.items():
        for text in page.xpath("//article//p/text()") + page.xpath("//article//li/text()"):
            assert not re.search(r"\n *(\|-|[-*] |\d\. )", text), f"{file.name}: {text}"


def test_each_notebook_has_a_page_with_its_code_and_a_download(site, pages):
    assert NOTEBOOKS
    for source in NOTEBOOKS:
        page = pages[site / f"notebooks/{source.stem}.html"]
        (download,) = page.xpath("//a[@download]/@href")
        cells = json.loads((site / "notebooks" / download).read_text("utf-8"))["cells"]
        code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
        assert code and all(one in page.text_content() for one in code)


def test_every_public_parameter_is_described(site, pages):
    entries = {}
    for heading in pages[site / "reference.html"].find_class("doc-heading"):
        name = heading.text_content().strip("¶ \n")
        if heading.tag == "h3":
            owner = name
        else:
            name = f"{owner}.{name}"
        items = heading.getparent().xpath("div[contains(@class, 'doc-contents')]/ul/li")
        entries[name] = {
            item.findtext("b/code").lstrip("*")
            for item in items
            if item.find("b/code") is not None and item.xpath("normalize-space(div)")
        }
    for module in (cosim, pycontrol, pycontrol.graphs):
        for name in module.__all__:
            if callable(getattr(module, name)):
                assert f"{module.__name__}.{name}" in entries
    returned = {"Scenario", "Result", "Analysis", "Qualification"}  # not made by their users
    for name, described in entries.items():
        value = resolve_name(name)
        assert value.__doc__, name
        if inspect.isclass(value) and value.__name__ not in returned:
            value = value.__init__
        if inspect.isfunction(value):
            wanted = set(inspect.signature(value).parameters) - {"self", "args", "kwargs"}
            assert wanted <= described, name


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
@pytest.mark.skipif(not os.environ.get("VPP_SLOW_TESTS"), reason="needs VPP_SLOW_TESTS=1")
def test_the_search_works_from_disk(site):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page(offline=True)
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((site / "index.html").as_uri())
        page.click(".md-search__input")
        page.keyboard.type("nadir")
        page.wait_for_selector(".md-search-result__link[href*='glossary.html']", timeout=60_000)
        assert all(url.startswith(("file:", "data:")) for url in requests)
