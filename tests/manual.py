"""Running the examples of the manual."""

import doctest
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LIBRARIES = ROOT / "docs" / "libraries.md"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def passes(test):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    return not runner.run(test, clear_globs=False).failed


def library_of(block):
    found = re.search(r"^(?:>>> )?import .*\b(networkx|torch|jax|numba)\b", block, re.M)
    return found and found[1]


def run_examples(page, library=None):
    """Run the page's blocks, and return the names that they define.

    On the page about other libraries, a block that imports one runs with that library's tests.
    """
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        if page == LIBRARIES and library_of(block) != library:
            continue
        if block.startswith(">>>"):
            test = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0)
            assert passes(test)
            names = test.globs
        else:
            exec(compile(block, page.name, "exec"), names)
    return names
