"""A page for each public module, and one for each name in its ``__all__``, from the docstrings."""

import importlib
import inspect
import pkgutil
import re
import textwrap
from pathlib import Path
from types import ModuleType

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.ext.autodoc.mock import mock
from sphinx.ext.napoleon import NumpyDocstring

import mlpr


def public_modules() -> tuple[list[ModuleType], list[str]]:
    """The modules, and the optional libraries that had to be mocked to import them."""
    modules, absent = [mlpr], []
    for parent in modules:  # the list grows
        for found in pkgutil.iter_modules(getattr(parent, "__path__", [])):
            if not found.name.startswith("_"):
                modules.append(_import(f"{parent.__name__}.{found.name}", absent))
    return sorted(modules, key=lambda module: module.__name__), absent


def _import(name: str, absent: list[str]) -> ModuleType:
    try:
        with mock(absent):
            return importlib.import_module(name)
    except ImportError as error:
        library = (error.name or getattr(error.__cause__, "name", None) or "mlpr").partition(".")[0]
        if library in ("mlpr", *absent):
            raise
        absent.append(library)
    return _import(name, absent)


def write(source: Path, modules: list[ModuleType]) -> list[str]:
    """Write the pages into `source`, and return those of the modules."""
    folder = source / "reference"
    folder.mkdir(exist_ok=True)
    first_names: dict[int, str] = {}
    for module in modules:
        _page(folder, module.__name__, _overview(module))
        for name in getattr(module, "__all__", ()):
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            first = first_names.setdefault(id(value), path) if callable(value) else path
            if first == path:
                entry = _entry(name, value)
            else:
                entry = f".. py:data:: {name}\n\n   Another name for `{first}`.\n"
            _page(folder, path, f".. currentmodule:: {module.__name__}\n\n{entry}")
    return [f"reference/{module.__name__}" for module in modules]


def _page(folder: Path, title: str, body: str) -> None:
    (folder / f"{title}.rst").write_text(f"{title}\n{'=' * len(title)}\n\n{body}", "utf-8")


def _overview(module: ModuleType) -> str:
    name = module.__name__
    declarations = Path(__file__).parents[2] / "src" / f"{name.replace('.', '/')}.pxd"
    text = f".. automodule:: {name}\n\n"
    if declarations.is_file():
        return f"{text}.. code-block:: cython\n\n{_indented(declarations.read_text('utf-8'))}"
    # Functions first. A module without __all__ stops the build here.
    names = sorted(module.__all__, key=lambda each: (inspect.isclass(getattr(module, each)), each))
    table, pages = "\n".join(names), "\n".join(f"{each} <{name}.{each}>" for each in names)
    text += f".. autosummary::\n   :nosignatures:\n\n{_indented(table)}\n\n"
    return f"{text}.. toctree::\n   :hidden:\n\n{_indented(pages)}\n"


def _entry(name: str, value: object) -> str:
    if not inspect.isclass(value):
        return f".. auto{'function' if callable(value) else 'data'}:: {name}\n"
    # Every member is listed, but once: the class's docstring may describe some.
    described = re.findall(r"attribute:: (.+)", str(NumpyDocstring(inspect.getdoc(value) or "")))
    outside = {base.__name__ for base in value.__mro__ if not base.__module__.startswith("mlpr")}
    return (
        f".. autoclass:: {name}\n   :members:\n   :undoc-members:\n"
        f"   :inherited-members: {', '.join(sorted(outside))}\n"
        f"   :exclude-members: {', '.join(described)}\n"
    )


def _indented(text: str) -> str:
    return textwrap.indent(text, "   ")


def tidy_attributes(app, kind, name, value, options, lines: list[str]) -> None:
    """Put a type beside its attribute, and give each name of "x, y : ndarray" an anchor."""

    def tidy(entry: re.Match[str]) -> str:
        names = entry["names"].replace(", ", "\n   ")
        return f".. attribute:: {names}\n{entry['type'] or ''}{entry['text']}"

    pattern = (
        r"\.\. attribute:: (?P<names>.*)\n"
        r"(?P<text>(?:(?!   :type:)(?: .*)?\n)*)"
        r"(?P<type>   :type:.*\n)?"
    )
    lines[:] = re.sub(pattern, tidy, "\n".join([*lines, ""])).split("\n")


def set_dashes(app, doctree) -> None:
    """Without smart quotes, Sphinx leaves two hyphens after the name of a parameter."""
    for text in list(doctree.findall(nodes.Text)):
        if re.match(r"\)? --\s", text) and not isinstance(text.parent, nodes.FixedTextElement):
            text.parent.replace(text, nodes.Text(text.replace("--", "–", 1)))


def look_up_exactly(app, doctree) -> None:
    """Sphinx would link a word such as "labels" in a type to any attribute of that name."""
    for link in doctree.findall(pending_xref):
        link.attributes.pop("refspecific", None)


def look_up_in_the_package(app, env, link, text):
    """`Tensor` in the docstrings of any module is `mlpr.Tensor`."""
    if link.get("refdomain") != "py" or link["reftarget"].partition(".")[0] not in mlpr.__all__:
        return None
    target = f"mlpr.{link['reftarget']}"
    return env.domains["py"].resolve_xref(
        env, link["refdoc"], app.builder, "obj", target, link, text
    )
