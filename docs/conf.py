"""Sphinx's settings for the site. `tox -e docs` builds it."""

import sys
from pathlib import Path

import planefit

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project = "planefit"
release = planefit.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "api_reference",
    "static_figures",
]
exclude_patterns = ["_build"]

# The pages are written in GitHub's Markdown, so that they also read well in the repository.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math", "mermaid"]
myst_heading_anchors = 4
# Smart quotes would turn the two hyphens of a flag into a dash.
smartquotes = False

# A name in backticks in a docstring is code, and a link if it is a public name.
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autosummary_generate = False
napoleon_numpy_docstring = False
python_maximum_signature_line_length = 88
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"planefit {release}"
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
