"""The Markdown pages as they are, with the README as the front page."""

import re
import shutil
from pathlib import Path

DOCS = Path(__file__).resolve().parent.parent
ROOT = DOCS.parent
#: A link's target that is a file of the repository, without its anchor.
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+")


def write(source: Path, reference: list[str]) -> None:
    """Copy the pages into `source`, and list them and those of the reference on the front page."""
    readme = ROOT / "README.md"
    # The README ends with a table of the pages, which gives their order.
    linked = [ROOT / link for link in LINK.findall(readme.read_text("utf-8"))]
    place = {page: index for index, page in enumerate(linked)}
    pages = [*DOCS.glob("*.md"), ROOT / "CHANGELOG.md"]
    pages.sort(key=lambda page: (place.get(page, len(linked)), page))
    for page in pages:
        (source / page.name).write_text(_relinked(page, source), "utf-8")
    contents = _toctree("Guide", [page.stem for page in pages]) + _toctree("Reference", reference)
    (source / "index.md").write_text(_relinked(readme, source) + contents, "utf-8")


def _relinked(page: Path, source: Path) -> str:
    """The page with links into one flat folder, to which its images and files are copied."""

    def relink(link: re.Match[str]) -> str:
        target = (page.parent / link[0]).resolve()
        if target == ROOT / "README.md":
            return "index.md"
        if target.suffix != ".md" and target.is_file():
            shutil.copy(target, source)
        return target.name if target.is_file() else link[0]

    # The odd pieces are code.
    pieces = re.split(r"(?ms)(^```.*?^```|`[^`\n]*`)", page.read_text("utf-8"))
    pieces[::2] = (LINK.sub(relink, piece) for piece in pieces[::2])
    return "".join(pieces)


def _toctree(caption: str, pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```\n"])
