"""Reading a report as a client does."""

import re
from html.parser import HTMLParser

from thermorig.analysis.report.page import Record, render

_NOT_FOR_A_CLIENT = re.compile(
    r"\w+_\w+|\b[a-z]{2,}\.(?!npz|csv)[a-z]{2,}|--[a-z]+|'[a-z]+: \w+'|'thermorig|"
    r"\b(?:sigmas?|daemon|None(?! was)|nan)\b"
)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)
        self.text = re.sub(r"\s+", " ", self.text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        if self.lasttag != "style":
            self.text += f" {data}"


def page_of(result, description=None):
    return Page(render([Record("result.json", result, description or {})], "Report"))


def jargon(text):
    return _NOT_FOR_A_CLIENT.findall(text)


def words_of(views):
    """All that is written on these views."""
    parts = [
        part for view in views for part in (view, *vars(view).get("series", ()), *vars(view).get("marks", ()))
    ]
    return " ".join(
        vars(part).get(key, "") for part in parts for key in ("title", "label", "x_label", "y_label", "name")
    )
