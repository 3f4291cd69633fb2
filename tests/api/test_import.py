"""`import thermorig` costs nothing, and then offers what it says."""

import ast
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import thermorig


def test_it_imports_nothing_until_a_name_is_used():
    script = (
        "import sys; before = set(sys.modules); import thermorig; dir(thermorig)\n"
        "print(*set(sys.modules) - before)\n"
        "print(thermorig.config.InputError is thermorig.InputError, thermorig.daemon.__name__)\n"
        "print(thermorig.Result.__name__, 'numpy' in sys.modules)"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=120, check=True
    )
    assert run.stdout.splitlines() == ["thermorig", "True thermorig.daemon", "Result False"]


def test_type_checkers_are_told_of_each_name_from_where_it_is_loaded():
    tree = ast.parse(Path(thermorig.__file__).read_text("utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and "." in node.module]
    typed = {alias.name: node.module for node in imports for alias in node.names}
    assert {*typed, "analyze"} == set(thermorig.__all__)
    for name, module in typed.items():
        assert getattr(thermorig, name) is getattr(sys.modules[module], name)
        assert getattr(thermorig, name).__doc__, name


def test_it_lists_its_names_and_has_no_others():
    assert set(dir(thermorig)) == {*thermorig.__all__, "__version__"}
    assert thermorig.__version__ == version("thermorig")
    with pytest.raises(AttributeError, match="open_flim"):
        thermorig.open_flim  # noqa: B018
