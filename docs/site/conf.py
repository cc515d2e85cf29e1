"""Sphinx's settings. `make docs` passes an empty folder as the source, which `setup` fills."""

import sys
from pathlib import Path

import mlpr

sys.path.insert(0, str(Path(__file__).parent))

project = "mlpr"
release = version = mlpr.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "mathml",
]

# The pages read the same on GitHub: $x$ or $$x$$, a fence of "math", and its anchors for headings.
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
html_math_renderer = "mathml"
smartquotes = False  # it would make a dash of a flag's hyphens
highlight_language = "text"

default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings say it better
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_google_docstring = False
napoleon_use_param = False  # it would repeat the text of "alpha, v" for each name
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"mlpr {release}"
html_static_path = ["static"]
html_css_files = ["mlpr.css"]
html_copy_source = html_show_copyright = html_show_sphinx = False


def setup(app):
    import guide
    import reference

    def write_pages(app, config):
        source = Path(app.srcdir)
        modules, config.autodoc_mock_imports = reference.public_modules()
        guide.write(source, reference.write(source, modules))

    app.connect("config-inited", write_pages, priority=100)
    app.connect("autodoc-process-docstring", reference.tidy_attributes, priority=900)
    app.connect("doctree-read", reference.look_up_exactly)
    app.connect("doctree-read", reference.set_dashes)
    app.connect("missing-reference", reference.look_up_in_the_package)
