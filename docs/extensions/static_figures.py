"""Render formulas and diagrams while the site is built.

Sphinx's usual renderers, MathJax and Mermaid's script, are fetched from the network by each reader.
Here a formula becomes MathML, which browsers draw themselves, and a diagram becomes SVG. So the
site works offline, and a mistake in either is a warning of the build.
"""

from typing import Any

from docutils import nodes
from docutils.utils.math import MathError, latex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

_LOG = logging.getLogger(__name__)


def _write_formula(writer: Any, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    try:
        mathml = latex2mathml.tex2mathml(node.astext(), as_block=is_block)
    except MathError as error:
        _LOG.warning("cannot render the formula: %s", error, location=node)
    else:
        # Without the padding, a tall symbol gives its block a scroll bar.
        block = f'<div class="math" style="padding: 0.5em 0">{mathml}</div>'
        writer.body.append(block if is_block else mathml)
    raise nodes.SkipNode


class Mermaid(SphinxDirective):
    """A fenced `mermaid` block."""

    has_content = True

    def run(self) -> list[nodes.Node]:
        import mermaidx

        try:
            svg = mermaidx.render("\n".join(self.content)).svg()
        except RuntimeError as error:
            raise self.error(f"cannot render the diagram: {error}") from None
        # Its lines are dark, so it keeps a white ground under the dark theme.
        html = f'<div style="background: white; text-align: center">{svg}</div>'
        return [nodes.raw("", html, format="html")]


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_html_math_renderer("mathml", (_write_formula, None), (_write_formula, None))
    app.add_directive("mermaid", Mermaid)
    return {"parallel_read_safe": True}
