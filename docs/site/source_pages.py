"""Gives a page to each file or folder outside docs/ that a page links to."""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
_LINK = re.compile(r"(?<=\]\()(\.\./[^)#\s]*)[^)\s]*(?=\))")
_LANGUAGES = {".mo": "modelica", ".h": "c"}


def _outside(file: File, link: str) -> Path | None:
    """What a link leads to, if that exists outside docs/. MkDocs reports any that is broken."""
    target = ((DOCS / file.src_uri).parent / link).resolve()
    inside_project = target.is_relative_to(ROOT) and target.exists()
    return target if inside_project and not target.is_relative_to(DOCS) else None


def _uri(path: Path) -> str:
    return f"source/{path.relative_to(ROOT).as_posix()}.txt.md"


def _link(path: Path, page_uri: str) -> str:
    return Path(os.path.relpath(_uri(path), Path(page_uri).parent)).as_posix()


def _entries(folder: Path) -> list[Path]:
    found = (path for path in folder.iterdir() if not path.name.startswith((".", "__pycache__")))
    return sorted(found)


def _page(path: Path) -> str:
    if path.is_dir():
        body = "\n".join(f"- [`{one.name}`]({_link(one, _uri(path))})" for one in _entries(path))
    else:
        try:
            language = _LANGUAGES.get(path.suffix, path.suffix[1:])
            body = f"``````{language}\n{path.read_text('utf-8')}\n``````"
        except UnicodeDecodeError:
            body = "This file is not text. It is in the repository."
    name = path.relative_to(ROOT).as_posix()
    return f"---\nsearch: {{ exclude: true }}\n---\n# `{name}`\n\n{body}\n"


def on_files(files: Files, config: MkDocsConfig) -> None:
    waiting = [
        target
        for file in files.documentation_pages()
        for link in _LINK.findall(file.content_string)
        if (target := _outside(file, link))
    ]
    while waiting:
        path = waiting.pop()
        if not files.get_file_from_path(_uri(path)):
            files.append(File.generated(config, _uri(path), content=_page(path)))
            waiting += _entries(path) if path.is_dir() else []


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    def moved(link: re.Match[str]) -> str:
        target = _outside(page.file, link[1])
        return _link(target, page.file.src_uri) if target else link[0]

    return markdown if page.file.src_uri.startswith("source/") else _LINK.sub(moved, markdown)
