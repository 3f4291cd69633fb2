"""What `analyse` makes of unused settings, and of a newcomer's arguments."""

from pathlib import Path

import numpy as np
import pytest

from tests.levels import film, said  # noqa: F401
from tests.rigs import codes
from thermorig import InputError, SettingsError, Value, analyse, open_film, open_table

# ruff: noqa: F811

MEAN = {"method": "mean"}


@pytest.mark.parametrize(("key", "value"), [("frame_rate", 50), ("temperature_unit", "degC")])
def test_a_setting_that_a_film_overrules_is_warned_of_and_not_kept(said, key, value):
    path = film(Path("a.npz"), unit="K")
    for data in (path, open_film(path)):
        result = analyse(data, MEAN | {key: value})
        assert (codes(result), key in result.settings) == (["setting_unused"], False)
    stored = said(f"analyse a.npz --with mean.yaml --set {key}={value} --into w --json")
    assert stored["status"] == "warning"
    assert key not in said(f"analyse w/{stored['run']} --json")["settings"]


def test_a_rate_that_gives_the_times_is_kept(said):
    np.save("a.npy", np.full((3, 8, 9), 300.0))
    result = analyse("a.npy", MEAN | {"frame_rate": 50})
    assert (codes(result), result.settings["frame_rate"]) == ([], 50)
    Path("skips.csv").write_text("frame,rear (K)\n0,300\n5,301\n10,302\n")
    assert codes(open_table("skips.csv", frame_rate=50)) == []


@pytest.mark.parametrize(("key", "value"), [("frame_rate", 50), ("radiometry", {"emissivity": 0.5})])
def test_a_setting_that_a_table_cannot_use_is_warned_of_and_not_kept(tmp_path, key, value):
    columns = {"time (s)": np.arange(40.0), "rear (K)": np.full(40, 300.0)}
    path = tmp_path / "a.csv"
    np.savetxt(path, np.transpose([*columns.values()]), delimiter=",", header=",".join(columns), comments="")
    for data in (path, open_table(path), columns):
        result = analyse(data, {"method": "flash", "thickness": "2 mm", key: value})
        assert (codes(result).count("setting_unused"), key in result.settings) == (1, False)


def test_a_value_is_a_setting_with_its_sigma_and_its_unit(said):
    path = film(Path("a.npz"))
    result = analyse(path, MEAN | {"pixel_size": Value(np.float64(2e-3), 1e-5, "m")})
    assert result.settings["pixel_size"] == "0.002 +- 1e-05"
    with pytest.raises(SettingsError, match="not a unit of length"):
        analyse(path, MEAN | {"pixel_size": Value(2e-3, 1e-5, "m2/s")})


@pytest.mark.parametrize("wrong", [np.arange(3.0), 25, None, "2 mm", {"pixel_size": 1}])
def test_overrides_are_checked(said, wrong):
    with pytest.raises(SettingsError, match=r"third argument.*times="):
        analyse(np.full((3, 8, 9), 300.0), MEAN, wrong)


def test_paths_may_start_at_home_and_one_override_needs_no_list(said, monkeypatch):
    monkeypatch.setenv("HOME", str(film(Path("a.npz")).absolute().parent))
    for data in ("~/a.npz", open_film("~/a.npz")):
        assert analyse(data, "~/mean.yaml", "pixel_size=3 mm").settings["pixel_size"] == 0.003


def test_errors_name_the_real_cause(said):
    path = film(Path("a.npz"))
    with pytest.raises(SettingsError, match="no settings were given as the second argument"):
        analyse(path)
    assert "--with" in said("analyse a.npz", 2)
    with pytest.raises(InputError, match="it is a film"):
        open_table(path)
    path.write_bytes(path.read_bytes()[:1500])
    with pytest.raises(SettingsError, match="frame_rate") as refusal:
        analyse(path, MEAN)
    assert codes(cut := open_film(path)) == ["truncated"]
    assert cut.warnings[0].message.partition("a.npz")[2] in str(refusal.value)
