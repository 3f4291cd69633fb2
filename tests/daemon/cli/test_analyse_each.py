"""Many files in one command."""

import csv
import gc
import sys
from pathlib import Path

import pytest

from tests.levels import CRASHES, FAILS, INTERRUPTS, WARM, Mean, film, frames, said  # noqa: F401
from thermorig.analysis.result import Result

# ruff: noqa: F811

EACH = "analyse d --each --with mean.yaml"


def rows(*keys):
    with Path("d/all.csv").open(encoding="utf-8-sig", newline="") as file:
        return [tuple(row[key] for key in keys) for row in csv.DictReader(file)]


@pytest.fixture
def two(said):
    return film(Path("d/a.npz")), film(Path("d/b.npz"), 310)


def test_each_file_is_one_row_and_a_bad_one_says_why(said):
    for number, level in {1: FAILS, 2: 300, 9: CRASHES, 10: WARM}.items():
        film(Path(f"d/{number}.npz"), level)
    frames(Path("d/frames"), 320), film(Path("d/deeper/a.npz"))
    for name in ("3.seq", "notes.md", ".hidden"):
        Path("d", name).write_text("words")
    for _ in range(2):  # its own sheet is no input, and is replaced
        printed = said(f"{EACH} --csv d/all.csv --set frame_rate=1 --set labels.note==1+1", 1)
        assert printed == "Analysed 6 files: 3 ok, 0 with warnings, 3 failed. Wrote d/all.csv\n"
        assert rows("file", "warnings", "note", "level (K)", "excess_sigma (K)") == [
            ("d/1.npz", "cold", "'=1+1", "", ""),
            ("d/2.npz", "", "'=1+1", "300.0", ""),
            ("d/3.seq", "bad_input", "", "", ""),
            ("d/9.npz", "internal", "", "", ""),
            ("d/10.npz", "", "'=1+1", "350.0", "2.0"),
            ("d/frames", "", "'=1+1", "320.0", ""),
        ]
    assert "no rows of numbers" in rows("message")[2][0] and "ZeroDivisionError" in rows("message")[3][0]


def test_a_folder_of_frames_is_one_film_and_a_missing_file_a_row(said):
    frames(Path("f"))
    found = said("analyse f gone.npz --each --with mean.yaml --set frame_rate=1 --json", 1)
    assert [(each["file"], each["status"]) for each in found["results"]] == [
        ("f", "ok"),
        ("gone.npz", "failed"),
    ]
    assert (found["failed"], found["left"]) == (1, 0)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{EACH} --set pixel_sise=1", "pixel_size"),
        ("analyse d --each", "method"),
        ("analyse d --each --set method=flash --set thickness=1mm --set pulse.file=gone.csv", "gone.csv"),
        (f"{EACH} --plot a.png", "{name}"),
        (f"{EACH} --maps d/{{name}}.npz --force", "never replaced"),
        (f"{EACH} --plot-all", "--plot FILE"),
        (f"{EACH} --into mean.yaml", "it is a file"),
    ],
)
def test_what_could_serve_no_file_is_refused_before_the_work(said, two, monkeypatch, line, words):
    monkeypatch.setattr(Mean, "estimate", None)
    assert words in said(f"{line} --csv d/all.csv", 2)
    assert sorted(Path("d").iterdir()) == [*two]


def test_the_sheet_replaces_no_input_and_no_foreign_file(said, two):
    assert "never replaced" in said(f"{EACH} --csv d/a.npz --force", 2)
    assert "never replaced" in said(f"{EACH} --csv mean.yaml --force", 2)
    Path("mine.csv").write_text("file,date\n")
    assert "--force" in said(f"{EACH} --csv mine.csv", 2)
    said(f"{EACH} --csv d/all.csv")
    assert "2 files" in said("analyse d/a.npz d/all.csv d/b.npz --with mean.yaml --csv d/all.csv")


def test_rows_survive_ctrl_c(said, two):
    film(two[1], INTERRUPTS)
    found = said(f"{EACH} --csv d/all.csv --json", 130)
    assert (len(found["results"]), found["left"], rows("file", "level (K)")) == (1, 1, [("d/a.npz", "300.0")])


def test_several_files_need_a_word_and_each_gets_its_own_outputs(said, two):
    assert "--each" in said("analyse d/a.npz d/b.npz --with mean.yaml", 2)
    film(Path("e/a.npz"))
    printed = said("analyse d/a.npz e/a.npz --with mean.yaml --into runs --maps {name}.h5 --plot {name}.svg")
    assert "e/a.npz: ok (run 000002-" in printed
    assert {path.name for path in Path().glob("a*")} == {"a.h5", "a-2.h5", "a.svg", "a-2.svg"}
    said("analyse d/a.npz --with mean.yaml --plot all.svg --plot-all")
    assert "Again" in Path("all.svg").read_text() and "Again" not in Path("a.svg").read_text()
    assert "2 ok" in said("analyse runs --each --set pixel_size=1mm")
    assert "Analysed" not in said("analyse runs --each --set pixel_sise=1mm", 2)


def test_only_a_terminal_sees_the_bar(said, two, monkeypatch):
    assert "1/2" not in said(f"{EACH} --csv all.csv")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "1/2" in said(f"{EACH} --csv all.csv")


def test_results_are_not_kept(said, monkeypatch):
    estimate, alive = Mean.estimate, []

    def counting(*arguments):
        alive.append(sum(type(each) is Result and each.method == "mean" for each in gc.get_objects()))
        return estimate(*arguments)

    for number in range(4):
        film(Path(f"d/{number}.npz"))
    monkeypatch.setattr(Mean, "estimate", counting)
    said(f"{EACH} --csv all.csv --json")
    assert len(alive) == 4 and alive[3] <= alive[1]
