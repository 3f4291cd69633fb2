"""Whoever has read one method's folder can find their way in all."""

from pathlib import Path

import pytest

from thermorig.analysis import methods

FOLDERS = sorted(file.parent for file in Path(methods.__file__).parent.glob("*/__init__.py"))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_method_has_the_standard_files(folder):
    names = {file.stem for file in folder.glob("*.py")}
    assert names >= {"settings", "method", "estimate", "values", "verdicts", "views"}
    assert not names & {"report", "analysis"}
