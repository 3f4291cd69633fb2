"""The manual's links, its Python and its JSON, and that no example hides from the tests."""

import json
import re
from pathlib import Path

import pytest

from tests.docs import manual
from tests.docs.belongings import provide
from tests.schemas import assert_conforms
from thermorig.daemon import analyse

NUMBER = r"(\d[\d.e+-]*)"
# What each page's Python prints, and the true values of the numbers in it.
PYTHON_PRINTS = {
    "algorithms": (
        rf"^0\.3\d K after 2\d s\nsound slope -{NUMBER}, .*\n{NUMBER} pixels .*\n{NUMBER} .*\n{NUMBER} ",
        [0.5, 16, 3.5e-7, 3.5e-7],
    ),
    "python": (
        rf"^{NUMBER} mm deep\n{NUMBER} m2/s\ntime \(s\) temperature \(K\) to {NUMBER}",
        [2, 3.49e-7, 3600],
    ),
    "quadrupoles": (rf"^{{}} \D*{NUMBER}", [0.06 / 0.038]),
    "simulation": (rf"^125 {NUMBER} {NUMBER}", [4.12e-7, 20]),
}


@pytest.mark.parametrize("page", manual.PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", manual.text(page)):
        linked = manual.PAGES[page].parent / target if target else manual.PAGES[page]
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", manual.FENCE.sub("", linked.read_text("utf-8")), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], anchor
    assert page == "README" or f"docs/{page}.md" in manual.text("README")


@pytest.mark.parametrize("page", manual.PAGES)
def test_examples_are_fenced_in_a_language_that_is_tested(page):
    assert {kind for kind, _ in manual.FENCE.findall(manual.text(page))} <= {"sh", "yaml", "python", "json"}
    assert not re.findall(r"^ +(?:```|\$ |sudo|(?:\S+/)?thermorig ).*", manual.prose(page), re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in manual.PAGES if manual.blocks(page, "python")])
def test_python_prints_what_it_should(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for code in manual.blocks(page, "python"):
        provide(tmp_path, code)
        exec(code, {})
    (pattern, truths), printed = PYTHON_PRINTS[page], capsys.readouterr().out
    assert (numbers := re.search(pattern, printed)), printed
    assert [*map(float, numbers.groups())] == pytest.approx(truths, rel=0.03)


def test_the_call_to_analyse_gives_a_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (call,) = (call for page in manual.PAGES for call in manual.spans(page, r"analyse\("))
    provide(tmp_path, call)
    assert eval(call, {"analyse": analyse}).values["diffusivity"].value == pytest.approx(3.49e-7, rel=0.03)


def test_the_json_is_what_a_rig_sends():
    result, exchange = (code for page in manual.PAGES for code in manual.blocks(page, "json"))
    assert_conforms("result", json.loads(result))
    assert [json.loads(line)["id"] for line in exchange.splitlines()] == ["a1"] * 3


def test_every_hazard_names_a_test_that_exists():
    named = set(re.findall(r"`(test_\w+)`", manual.text("safety")))
    code = "".join(file.read_text("utf-8") for file in Path(__file__).parents[1].rglob("test_*.py"))
    assert len(named) > 20
    assert named - set(re.findall(r"^def (test_\w+)", code, re.MULTILINE)) == set()
