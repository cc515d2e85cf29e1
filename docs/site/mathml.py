"""LaTeX becomes MathML when the site is built, so a browser needs no script and no network."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

logger = logging.getLogger(__name__)


def visit(translator, node):
    block = isinstance(node, nodes.math_block)
    formula = convert(node.astext().strip(), display="block" if block else "inline")
    if unknown := re.findall(r">(\\[A-Za-z]+)<", formula):  # the converter lets these through
        logger.warning("unknown LaTeX: %s", " ".join(unknown), location=node)
    translator.body.append(f'<div class="formula">{formula}</div>' if block else formula)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (visit, None), (visit, None))
    return {"parallel_read_safe": True}
