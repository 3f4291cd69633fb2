"""The manual's examples are run, or at least given to the parser that would take them."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest
import typer.main

from tests.rigs import ANY_PORT, THERMORIG
from thermorig.config.document import Document
from thermorig.config.rig import RigSettings
from thermorig.daemon.cli import app
from thermorig.daemon.methods import choose_method
from thermorig.daemon.network.keys import add_client
from thermorig.daemon.result import Result, Value
from thermorig.daemon.rig import Rig
from thermorig.daemon.storage.durable import write_json

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WAIT = "for try in $(seq 40); do thermorig status 2>/dev/null && break; done;"


def blocks(language):
    fence = re.compile(rf"^```{language}\n(.*?)^```", re.MULTILINE | re.DOTALL)
    return [
        pytest.param(code, id=page.stem) for page in PAGES for code in fence.findall(page.read_text("utf-8"))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], anchor
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text("utf-8")


@pytest.mark.parametrize("code", blocks("yaml"))
def test_settings_are_accepted(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    add_client(tmp_path / "rig-keys", "office", tmp_path / "office-keys")
    for run in re.findall(r"runs/\d+-\w+", code):
        (tmp_path / run).mkdir(parents=True)
        write_json(
            tmp_path / run / "result.json",
            Result("spot", {"diffusivity": Value(3e-7, 1e-9, "m2/s")}).to_dict(),
        )
    (tmp_path / "example.yaml").write_text(code, "utf-8")
    document = Document.load(tmp_path / "example.yaml")
    if document.data.keys() <= RigSettings.model_fields.keys():
        document.data.setdefault("camera", {"driver": "simulated"})
        assert Rig.check(document).camera.driver == document.data["camera"]["driver"]
    else:
        settings = (
            document.data
            if "method" in document.data
            else {**document.data, "method": "spot", "pixel_size": 1e-4}
        )
        assert choose_method(settings, tmp_path).settings.method == settings["method"]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_runs(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("code", [block for block in blocks("sh") if "thermorig " in block.values[0]])
def test_commands_and_their_options_exist(code):
    for line in re.findall(r"(?:^|&& |sudo )thermorig ([^&>|\n]*)", code.replace("\\\n", ""), re.MULTILINE):
        command, words = typer.main.get_command(app), shlex.split(line, comments=True)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        assert command.make_context("thermorig", words).params is not None


def test_the_readme_session_runs(tmp_path):
    (session,) = (block.values[0] for block in blocks("sh") if "thermorig run spot &" in block.values[0])
    control = f"ipc://{tmp_path}/c"
    ports = f"--set network.control={control} --set network.events={ANY_PORT} --set network.frames={ANY_PORT}"
    # Two changes: it keeps off the default ports, and waits as a person would.
    session = session.replace(
        "thermorig run spot &", f"thermorig run spot {ports} & trap 'kill %1; wait' EXIT; {WAIT}"
    )
    path = f"{Path(THERMORIG).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "THERMORIG_RIG": control}
    done = subprocess.run(
        ["bash", "-ec", session],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        timeout=200,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("spot: ok") == 2
    assert (tmp_path / "spot.png").read_bytes().startswith(b"\x89PNG")
