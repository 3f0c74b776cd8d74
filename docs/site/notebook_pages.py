"""Runs each notebook, and gives it a page and an .ipynb. VPP_SITE_OUTPUTS=0 skips the running."""

import html
import os
import re
import tempfile
from pathlib import Path, PurePosixPath

import jupytext
import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from nbformat import NotebookNode

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"
_LINK = re.compile(r"(?<=\]\()([^):#\s]+)\.py(?=[)#])")
_PLACE = re.compile(r"<!-- output (\d+) -->")

# They join their page after Markdown has been rendered, as that would rewrite them.
_outputs: list[str] = []


def _run(notebook: NotebookNode) -> None:
    from nbclient import NotebookClient

    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": folder}}
        NotebookClient(notebook, resources=resources, coalesce_streams=True).execute()


def _html(output: NotebookNode) -> str:
    data = output.get("data", {})
    if "text/html" in data:
        return str(data["text/html"])
    if "image/svg+xml" in data:
        return str(data["image/svg+xml"])
    if "image/png" in data:
        source = f"data:image/png;base64,{data['image/png']}"
        return f'<img alt="The plot of the code above" src="{source}">'
    text = output.get("text") or data.get("text/plain", "")
    return f"<pre><code>{html.escape(text)}</code></pre>"


def _page(notebook: NotebookNode, name: str) -> str:
    parts = []
    for cell in notebook.cells:
        is_code = cell.cell_type == "code"
        parts.append(f"````python\n{cell.source}\n````" if is_code else cell.source)
        for output in cell.get("outputs", []):
            parts.append(f"<!-- output {len(_outputs)} -->")
            _outputs.append(f'<div class="output">{_html(output)}</div>')
    parts.insert(1, f'<p><a href="{name}.ipynb" download>Download {name}.ipynb</a></p>')
    return "\n\n".join(parts)


def on_files(files: Files, config: MkDocsConfig) -> None:
    for path in sorted(NOTEBOOKS.glob("*.py")):
        notebook, uri = jupytext.read(path), f"notebooks/{path.stem}"
        files.append(File.generated(config, f"{uri}.ipynb", content=nbformat.writes(notebook)))
        if os.environ.get("VPP_SITE_OUTPUTS") != "0":
            _run(notebook)
        files.append(File.generated(config, f"{uri}.md", content=_page(notebook, path.stem)))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """A link to a notebook's source leads to its page."""
    folder = NOTEBOOKS.parent / PurePosixPath(page.file.src_uri).parent

    def moved(link: re.Match[str]) -> str:
        return f"{link[1]}.md" if (folder / link[0]).resolve().parent == NOTEBOOKS else link[0]

    return _LINK.sub(moved, markdown)


def on_post_page(output: str, **_: object) -> str:
    return _PLACE.sub(lambda place: _outputs[int(place[1])], output)
