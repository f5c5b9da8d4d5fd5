"""MkDocs hooks that bring in the README, the gallery and the scorecard from outside docs/."""

from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]


def on_files(files: Any, config: Any) -> Any:
    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))
    for pattern in ("paper_figs/README.md", "paper_figs/figures/*.png", "validation/scorecard.md"):
        for path in ROOT.glob(pattern):
            files.append(
                File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path))
            )
    return files


def on_page_markdown(markdown: str, page: Any, **unused: Any) -> str:
    """Links are written for the repository. On the site, docs/ is the root."""
    if "/" in page.file.src_uri:
        return markdown.replace("](../docs/", "](../")
    return markdown.replace("](docs/", "](").replace("](../", "](")
