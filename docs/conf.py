"""Builds the README, the manual and the model cards into one site: `make docs`."""

import re
import shutil

from pygments.lexers import PythonLexer, TextLexer

project = html_title = "pafline"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
autodoc_typehints = "none"
default_role = "literal"
napoleon_use_ivar = True
napoleon_use_param = False  # which would repeat the text of parameters that share one
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md", "src/pafline/shipped/*.md"]
myst_heading_anchors = 3
smartquotes = False
html_theme = "furo"
html_copy_source = html_show_copyright = html_use_index = False


def add_menu(_app, name, source):
    """The README's table of pages is the site's menu, so a page that it lacks fails the build."""
    if name != root_doc:
        return
    for part, links in re.findall(r"(?m)^\| (.+?) \| (\[.+) \|$", source[0].split("## Manual")[1]):
        pages = re.findall(r"\[(.+?)\]\((.+?)\.md\)", links)
        entries = "\n".join(f"{title} <{path}>" for title, path in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {part}\n{entries}\n```\n"


def add_front_page(app, error):
    if not error:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    app.add_lexer("snakemake", PythonLexer)
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_menu)
    app.connect("build-finished", add_front_page)
