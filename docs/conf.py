"""Sphinx settings. Build with: sphinx-build -W docs docs/_build"""

import runpy
from pathlib import Path

runpy.run_path(str(Path(__file__).with_name("figures.py")), run_name="__main__")

project = "xr_uncert"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
add_module_names = False
