import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))
from notebook_pages import write_pages

project = "stoneglmb"
author = "The stoneglmb developers"
project_copyright = author
release = metadata.version(project)

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
default_role = "py:obj"

myst_enable_extensions = ["dollarmath", "amsmath"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False


def list_properties(app, what, name, cls, options, lines):
    """Document a Stone Soup class's properties, inherited ones too, as its parameters."""
    properties = getattr(cls, "properties", None) if what == "class" else None
    if properties:
        lines += [
            "",
            *(
                f":param {key}: {' '.join((each.doc or '').split())}"
                for key, each in properties.items()
            ),
            "",
        ]


def skip_properties(app, what, name, member, skip, options):
    return True if type(member).__name__ == "Property" else None


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-process-docstring", list_properties)
    app.connect("autodoc-skip-member", skip_properties)
