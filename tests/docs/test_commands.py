"""Each page's commands are run in order, in a folder of their own. Those that cannot be are listed here."""

import re
import shlex
from pathlib import Path

import pytest
import typer.main

from tests.docs import manual
from tests.docs.belongings import provide
from tests.rigs import live_draw
from thermorig.daemon.cli import app

NOT_RUN = {
    "make demo": "installs packages",
    "make test": "is this suite",
    "sudo apt install libusb-1.0-0": "root",
    "sudo systemd/install.sh": "root",
    "sudoedit /etc/thermorig/rig.yaml": "root",
    "sudo systemctl restart thermorig": "root",
    "sudo systemctl edit thermorig": "root",
    "sudo systemctl enable --now thermorig-bridge": "root",
    "sudo systemctl enable --now thermorig-web": "root",
    "journalctl -u thermorig -f": "the installed service",
    "mosquitto_sub -c -i office -q 1 -t 'thermorig/+/result'": "another machine",
    "thermorig bridge mqtt --broker mqtts://broker.example.org --username chapel "
    "--password-file password.txt": "another machine",
    "thermorig watch --rig chapel --rig 10.0.0.7:5750 --keys chapel-keys --keys nave-keys": "another machine",
    "thermorig web --rig pi.local --keys office-keys --port 5781": "another machine",
    "thermorig report 000012-20260314T093000Z --rig chapel": "another machine",
}

# A sentence may name a command without giving a whole one.
NAMED_ONLY = {f"thermorig {name}" for name in ("run", "off", "analyse", "analyse --with", "calibrate")}

FILLED_IN = {
    "thermorig analyse RUN": "thermorig analyse runs/000020-20260314T093000Z",
    "thermorig convert DATA OUT": "thermorig convert film.npz copy.h5",
    "thermorig demo NAME": "thermorig demo flash",
    "thermorig doctor [RIG.yaml] [--json]": "thermorig doctor rig.yaml",
    "thermorig info FILE": "thermorig info film.npz",
    "thermorig off RIG.yaml": "thermorig off simulated.yaml",
    "thermorig run NAME": "thermorig run spot &",
    "thermorig schema NAME": "thermorig schema result",
    "thermorig snapshot [FILE]": "thermorig snapshot",
}

# A sped-up rig on a busy machine may lose frames and warn of it. A file has no such excuse.
LIVE = "(ok|warning)"
PLASTER = r"diffusivity +0\.3[3-6]\d* ±"

# What a command prints, by how it begins. The first that fits counts, and one that none fits is not run.
PRINTS = {
    r"\$EDITOR rig.yaml$": "",
    r"\(umask 077; openssl rand -hex 16 > token\)$": "",
    "thermorig abort": "No measurement was in progress",
    "thermorig analyse .* --json": '"status": "ok"',
    "thermorig analyse .* --each": "Analysed 2 files: 2 ok",
    "thermorig analyse .* --into": rf"spot: ok \(run 0000.*\n +{PLASTER}",
    "thermorig analyse runs/": rf"spot: {LIVE} \(run 0000.*\n +diffusivity ",
    "thermorig analyse film": rf"spot: ok\n +{PLASTER}",
    "thermorig analyse mural": r"defects: ok\n +defects +1\n.* 0\n.*depth.*\n.* (1\.9|2\.0)\d* ± \S+ mm",
    "thermorig analyse rods": r"fin: ok\n +brass_conductivity +11[0-4]\.",
    "thermorig analyse scan": rf"scan: ok\n +{PLASTER}(.*\n)+  2 ",
    "thermorig analyse slab": rf"flash: ok\n +{PLASTER}",
    "thermorig analyse wall": r"wall: ok\n(.*\n)+ +layer2_thickness +[56]\d\b",
    "thermorig arm": "Armed",
    "thermorig calibrate gauge": r"pixel_size +115\.9",
    "thermorig calibrate plane": r"plane +130\.\d+ ± .*\n(.*\n)*The wall is seen \d+° off square",
    "thermorig calibrate timing": r"latency +\S+ ± \S+ ms",
    "thermorig compile": "The kernels are ready",
    "thermorig convert": "Wrote copy.h5",
    "thermorig (demo --web|web)": "The page is at http://127.0.0.1:",
    "thermorig demo defects": rf"defects: {LIVE}\n +measured +true\n +defects +3 +3",
    "thermorig demo": rf"\w+: {LIVE}\n +measured +true\n.* [0-5]\.\d sigma apart",
    "thermorig doctor rig.yaml": "ok +camera .* pixels at",
    "thermorig info": "50 frames of 64 rows x 64 columns",
    "thermorig init": "Wrote rig.yaml, for a simulated rig",
    "thermorig keys .* --add": "Listed in rig-keys: office",
    "thermorig keys .* --revoke": "rig-keys lists nobody",
    "thermorig measure": rf"spot: {LIVE} \(run 0000.*\n +diffusivity ",
    "thermorig off simulated.yaml": "no pin to switch off",
    "thermorig report": r"Wrote \w+\.html",
    "thermorig reset": "No fault is latched",
    "thermorig results .* --csv": "Wrote 1 result",
    "thermorig results --folder": "000001-.* North chapel +B3",
    "thermorig results$": "No stored result",
    "thermorig run": "is ready: control",
    "thermorig schema": '"properties"',
    "thermorig snapshot": "Saved snapshot.png",
    "thermorig status": "idle, disarmed",
}
NEEDS_A_DAEMON = r"thermorig (abort|arm|calibrate|measure|reset|results(?! --folder)|snapshot|status|web)\b"
ELSEWHERE = r"--(rig|broker)\b"
FIRST_BYTES = {".png": b"\x89png", ".html": b"<!doctype html", ".csv": (b"run,", b"file,")}


def sessions():
    """The lines to run, by page. A demo, or a command within a sentence, is run once in the whole manual."""
    seen, found = set(), {page: [] for page in manual.PAGES}
    for inline, read in ((False, manual.shell_lines), (True, manual.inline_commands)):
        for page, lines in found.items():
            for line in (FILLED_IN.get(written, written) for written in read(page)):
                repeat = line in seen and (inline or line.startswith("thermorig demo"))
                if not (repeat or line in NOT_RUN or (inline and line in NAMED_ONLY)):
                    lines.append(line)
                seen.add(line)
    return {page: lines for page, lines in found.items() if lines}


SESSIONS = sessions()


def expected_of(line):
    patterns = [pattern for start, pattern in PRINTS.items() if re.match(start, line)]
    assert patterns and not re.search(ELSEWHERE, line), f"add to PRINTS or to NOT_RUN: {line}"
    return patterns[0]


@pytest.mark.parametrize("page", SESSIONS)
@live_draw
def test_a_reader_follows_the_page(page, terminal, monkeypatch):
    monkeypatch.setattr("thermorig.daemon.setup.rig_template.attached", list)  # leave any real camera alone
    lines, has_daemon = SESSIONS[page], False
    for name, code in manual.named_files(page).items():
        Path(name).write_text(code, "utf-8")
    for line in lines:
        expected = expected_of(line)
        provide(Path.cwd(), line)
        if re.match(NEEDS_A_DAEMON, line) and not has_daemon:
            terminal.start_own_rig()
        has_daemon = has_daemon or bool(re.match(f"{NEEDS_A_DAEMON}|thermorig run", line))
        printed = terminal.enter(line)
        assert re.search(expected, printed), f"{line}\n{printed}"
        for file in map(Path, re.findall(r"--(?:plot|out|csv) (\S+)", line)):
            start = file.read_bytes().removeprefix(b"\xef\xbb\xbf")[:20]
            assert start.lower().startswith(FIRST_BYTES[file.suffix]), line


@pytest.mark.parametrize("page", [page for page in manual.PAGES if manual.named_files(page)])
def test_each_named_settings_file_is_used_by_a_command(page):
    assert manual.named_files(page).keys() <= set(" ".join(SESSIONS.get(page, ())).split())


@pytest.mark.parametrize(
    "line", sorted(line for line in {*NOT_RUN, *NAMED_ONLY} if line.startswith("thermorig "))
)
def test_what_is_not_run_is_understood(line):
    command, words = typer.main.get_command(app), shlex.split(line)[1:]
    while words and hasattr(command, "commands"):
        command = command.commands[words.pop(0)]
    if line in NAMED_ONLY:
        assert set(words) <= {flag for option in command.params for flag in option.opts}
    else:
        command.make_context("thermorig", words).close()  # raises on a wrong option or value


def test_the_lists_hold_nothing_that_the_manual_has_dropped():
    written = {
        line for page in manual.PAGES for line in manual.shell_lines(page) + manual.inline_commands(page)
    }
    assert {*NOT_RUN, *NAMED_ONLY, *FILLED_IN} - written == set()


@pytest.mark.parametrize("line", ["sudo reboot", "thermorig status --rig chapel", "thermorig bridge mqtt"])
def test_a_new_example_that_cannot_run_is_noticed(line):
    with pytest.raises(AssertionError, match="NOT_RUN"):
        expected_of(line)
