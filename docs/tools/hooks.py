"""MkDocs hooks: the pages from outside docs/, the generated ones, and the mathematics.

Every page is written to be read in the repository too, so its links are adapted here.
"""

import posixpath
import re
from importlib.metadata import distribution
from pathlib import Path

import commands_page
import equations
import notebook_page
import reference
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOK = "examples/own_theory.ipynb"

_OUTSIDE = (
    "README.md",
    "CONTRIBUTING.md",
    "CHANGELOG.md",
    "derivations/*.md",
    "paper_figs/README.md",
    "paper_figs/figures/*.png",
    "validation/scorecard.md",
    "examples/*.py",
)
# Browsers need a font with a table for mathematics, and many computers have none.
_FONT = distribution("ziamath").locate_file("ziamath/fonts/STIXTwoMath-Regular.ttf")
_LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#)[^)#\s]+")
_FENCE = re.compile(r"(^```.*?^```$)", re.M | re.S)
_RUNS_A_SCRIPT = re.compile(r"^```sh\npython (examples/\w+\.py)\n```$", re.M)


def _on_site(path: str) -> str:
    """The place on the site of a file in the repository."""
    renamed = {"README.md": "index.md", NOTEBOOK: NOTEBOOK.replace(".ipynb", ".md")}
    return renamed.get(path, path.removeprefix("docs/"))


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path in (each for pattern in _OUTSIDE for each in ROOT.glob(pattern)):
        place = _on_site(path.relative_to(ROOT).as_posix())
        files.append(File.generated(config, place, abs_src_path=str(path)))
    generated = {
        **reference.pages(),
        _on_site(NOTEBOOK): notebook_page.markdown_of(ROOT / NOTEBOOK),
        "style/math.ttf": _FONT.read_bytes(),
    }
    for place, content in generated.items():
        files.append(File.generated(config, place, content=content))
    return files


def _with_site_links(markdown: str, page: Page) -> str:
    source = Path(page.file.abs_src_path or ROOT / page.file.src_uri).relative_to(ROOT)

    def adapted(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(source.parent.as_posix(), link[0]))
        return posixpath.relpath(_on_site(target), posixpath.dirname(page.file.src_uri) or ".")

    parts = _FENCE.split(markdown)
    parts[::2] = [_LINK.sub(adapted, prose) for prose in parts[::2]]
    return "".join(parts)


def _script(command: re.Match[str]) -> str:
    return f'```python title="{command[1]}"\n{(ROOT / command[1]).read_text()}```'


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    markdown = _RUNS_A_SCRIPT.sub(_script, _with_site_links(markdown, page))
    markdown = markdown.replace("```output\n", "``` { .text .output .no-copy }\n")
    if page.file.src_uri == "api.md":
        return markdown + reference.index()
    if page.file.src_uri == "commands.md":
        return markdown + commands_page.help_of_each()
    return markdown


def on_page_content(html: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    return equations.typeset(html, page.file.src_uri)
