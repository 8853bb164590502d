"""Sphinx's settings. `bash .ci/docs` builds the site, with no network."""

from fleetmix_sppy import __version__

project = "fleetmix-sppy"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]

myst_heading_anchors = 3  # GitHub's anchors, so that one link serves both
smartquotes = False  # they would turn the two hyphens of a flag into a dash

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
napoleon_use_ivar = True  # or a field that a docstring describes would be listed twice
add_module_names = False
default_role = "code"  # docstrings mark code as Markdown does

html_theme = "furo"
html_title = project
html_show_copyright = False
