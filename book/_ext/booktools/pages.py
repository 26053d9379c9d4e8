"""Where the book's files are."""

import re
from pathlib import Path

import nbformat
import yaml
from nbformat import NotebookNode

ROOT = Path(__file__).resolve().parents[3]
BOOK = ROOT / "book"
BUILD = ROOT / "_build"


def pages() -> list[Path]:
    """Return the source of every page in _toc.yml, in order."""
    toc = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
    entries = [{"file": toc["root"]}, *(e for part in toc["parts"] for e in part["chapters"])]
    patterns = [entry.get("file") or entry["glob"] for entry in entries]
    found = [path for pattern in patterns for path in sorted(ROOT.glob(f"{pattern}.*"))]
    return [path for path in found if path.suffix in (".ipynb", ".md")]


def find(name: str) -> Path:
    """Return the page that is at the path `name`, or whose file name starts with it."""
    if Path(name).is_file():
        return Path(name).resolve()
    matches = [path for path in BOOK.glob(f"{name}*") if path.suffix in (".ipynb", ".md")]
    if len(matches) != 1:
        raise ValueError(f"{name!r} must name one page in book/, and names {len(matches)}")
    return matches[0]


def chapter_number(name: str) -> int | None:
    """Return 4 for ``04-large-deviations``, and None for a page that is not a chapter."""
    match = re.match(r"(\d\d)-", Path(name).name)
    return int(match[1]) if match else None


def read(path: Path) -> NotebookNode:
    """Read a notebook."""
    return nbformat.reads(path.read_text(encoding="utf-8"), as_version=4)


def write(notebook: NotebookNode, path: Path) -> None:
    """Write a notebook, with the same line ends on every system."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")
