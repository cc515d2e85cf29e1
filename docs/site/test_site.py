"""What `make docs` has built is whole, and needs no network."""

import importlib
import inspect
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SITE = ROOT / "site"
GUIDE = {"index": ROOT / "README.md"} | {page.stem: page for page in ROOT.glob("docs/*.md")}


def public_modules():
    """From the source files, and not as the site finds them."""
    for file in sorted((ROOT / "src").rglob("*.py")):
        parts = file.relative_to(ROOT / "src").with_suffix("").parts
        parts = parts[:-1] if parts[-1] == "__init__" else parts
        if not any(part.startswith("_") for part in parts):
            exported = re.search(r"(?ms)^__all__ = \[(.*?)\]", file.read_text("utf-8"))
            yield ".".join(parts), re.findall(r'"(\w+)"', exported[1])


def html(page):
    return (SITE / f"{page}.html").read_text("utf-8")


@pytest.mark.parametrize(("module", "names"), list(public_modules()))
def test_every_public_name_has_an_entry_with_text(module, names):
    assert names
    for name in names:
        path = f"{module}.{name}"
        entry = re.search(
            rf'(?s)id="{re.escape(path)}".*?<dd>(.*?)</dd>', html(f"reference/{path}")
        )
        assert entry[1].startswith("<p>"), f"{path} has no docstring"
        assert f'href="{path}.html#{path}"' in html(f"reference/{module}")
        assert f'"{name}"' in (SITE / "searchindex.js").read_text("utf-8")


@pytest.mark.parametrize(("module", "names"), list(public_modules()))
def test_every_member_of_a_class_has_one_entry(module, names):
    imported = pytest.importorskip(module, exc_type=ImportError)
    for name in names:
        if inspect.isclass(value := getattr(imported, name)):
            own = [base for base in value.__mro__ if base.__module__.startswith("mlpr")]
            for member in {key for base in own for key in vars(base) if not key.startswith("_")}:
                anchor = f'id="{module}.{name}.{member}"'
                assert html(f"reference/{module}.{name}").count(anchor) == 1, anchor


def test_the_names_found_are_those_of_the_package():
    assert dict(public_modules())["mlpr"] == importlib.import_module("mlpr").__all__


@pytest.mark.parametrize("page", sorted(GUIDE))
def test_every_page_of_the_guide_is_there_with_its_formulas(page):
    assert f'href="{page}.html"' in html("search")
    formulas = len(re.findall(r"(?m)^ *```math", GUIDE[page].read_text("utf-8")))
    assert html(page).count('<div class="formula"><math') >= formulas


def test_nothing_is_loaded_from_elsewhere():
    for file in [*SITE.rglob("*.html"), *SITE.rglob("*.css")]:
        loads = (
            r"""(?:<(?:script|link|img)\b[^>]*(?:src|href)=|url\(|@import )["']?(?:https?:)?//"""
        )
        assert not re.search(loads, file.read_text("utf-8")), file


def test_no_two_pages_differ_only_in_case():
    """On macOS and Windows, one would overwrite the other."""
    pages = [page.name.lower() for page in SITE.glob("reference/*.html")]
    assert len(set(pages)) == len(pages)
