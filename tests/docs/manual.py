"""The manual's pages, and the examples in them."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = {page.stem: page for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text(page):
    return PAGES[page].read_text("utf-8")


def prose(page):
    return FENCE.sub("", text(page))


def blocks(page, language):
    return [code for kind, code in FENCE.findall(text(page)) if kind == language]


def spans(page, start):
    """The code within its sentences that begins with this pattern."""
    found = (" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(page)))
    return [span for span in found if re.match(start, span)]


def shell_lines(page):
    """The commands of its shell blocks, one by one and without comments."""
    script = "".join(blocks(page, "sh")).replace("\\\n", "")
    lines = (re.sub(r"(^|\s)#.*", "", line).strip() for line in re.split(r"\n|&&", script))
    return [line.removeprefix(".venv/bin/") for line in lines if line]


def inline_commands(page):
    return spans(page, r"(sudo|thermorig) ")


def named_files(page):
    """The YAML blocks that begin with a comment like `# spot.yaml`, by that name."""
    return {name[1]: code for code in blocks(page, "yaml") if (name := re.match(r"# (\S+\.yaml)\n", code))}


def rig_files(page):
    """Its other YAML blocks."""
    return [code for code in blocks(page, "yaml") if code not in named_files(page).values()]
