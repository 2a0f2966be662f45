"""The manual's pages, taken apart into code, links and headings."""

import json
import re
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


def _tokens(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        cells = json.loads(text)["cells"]
        text = "\n\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return MarkdownIt().enable("table").parse(text)


def blocks(page):
    """The line, language and text of each block of code. An indented block has the language ""."""
    found = [token for token in _tokens(page) if token.type in ("fence", "code_block")]
    return [(token.map[0] + 1, token.info.strip(), token.content) for token in found]


def commands(text):
    """The commands of a shell block, each on one line and without its comment."""
    lines = (re.sub(r"(^|\s)#.*", "", line).strip() for line in text.replace("\\\n", " ").splitlines())
    return [" ".join(line.split()) for line in lines if line]


def links(path):
    """The targets of the links and pictures that stay inside the project."""
    parts = [child for token in _tokens(path) for child in token.children or ()]
    targets = [part.attrGet("href") or part.attrGet("src") for part in parts if part.type in ("link_open", "image")]
    return [target for target in targets if not re.match(r"[a-z]+:", target)]


def anchors(page):
    """The headings, as GitHub names them in a link."""
    tokens = _tokens(page)
    titles = [tokens[number + 1].content for number, token in enumerate(tokens) if token.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}
