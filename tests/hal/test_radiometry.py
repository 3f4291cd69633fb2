"""Correcting apparent temperatures, judged by Planck's law integrated over the band."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.hal.files.samples import film_of, frames_of, npy
from tests.rigs import QUICK, running
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.errors import RefusedError, SettingsError
from thermorig.config.reading import Radiometry
from thermorig.daemon import analyse
from thermorig.daemon.safety.watch import HeatWatch, Optics
from thermorig.hal.files.corrected import with_radiometry
from thermorig.hal.frames import Frame, FrameFormat
from thermorig.hal.radiometry import Correction

KELVIN, CENTIKELVIN = FrameFormat((8, 8), "float32", 1.0), FrameFormat((8, 8), "uint16", 0.01)
GREY = Radiometry(emissivity=0.5)


def radiance(temperature):
    microns = np.linspace(8.01, 13.99, 300)[:, None]
    return (microns**-5 / np.expm1(14387.77 / microns / temperature)).sum(axis=0)


def apparent(temperature, emissivity, reflected=293.15):
    grid = np.linspace(240, 440, 1001)
    seen = emissivity * radiance(temperature) + (1 - emissivity) * radiance(reflected)
    return np.interp(seen, radiance(grid), grid)


@pytest.mark.parametrize(("emissivity", "tolerance"), [(0.9, 0.03), (0.5, 0.2)])
def test_the_band_model_recovers_the_surface(emissivity, tolerance):
    true = np.linspace(273.15, 373.15, 21)
    found = Correction(KELVIN, Radiometry(emissivity=emissivity))(apparent(true, emissivity))
    assert_allclose(found, true, atol=tolerance, rtol=0)


def test_air_weakens_the_contrast_with_its_own_temperature():
    found = Correction(KELVIN, Radiometry(distance=10))(np.array([293.15, 294.15]))
    assert found - 293.15 == pytest.approx([0, 1.02], abs=0.003)


def test_a_kelvin_film_is_corrected_unless_it_says_that_it_was(tmp_path):
    content = npy(np.full((2, 3, 3), apparent(310.0, 0.8, 283.15)))
    film = film_of(tmp_path, content, 5, radiometry={"emissivity": 0.8, "reflected_temperature": "10 degC"})
    assert_allclose(frames_of(film), 310, atol=0.05)
    assert film.timed and with_radiometry(film, GREY) is film
    film = film_of(tmp_path, content)
    film.details["emissivity"] = "0.95"
    with pytest.raises(SettingsError, match="corrected already"):
        with_radiometry(film, GREY)


def test_a_setting_that_would_do_nothing_is_refused():
    with pytest.raises(SettingsError, match="Give emissivity"):
        Correction(KELVIN, Radiometry(reflected_temperature=300))


def watch_at(correction, level):
    watch = HeatWatch(Optics(correction.format, 0.02, 0.0))
    watch.rest(Frame(correction(np.full((8, 8), level, np.uint16)), 0, 0))
    watch.settle()
    return watch


def test_the_dose_limit_still_sees_clipping():
    correction, pixels = Correction(CENTIKELVIN, GREY), np.full((8, 8), 29315, np.uint16)
    pixels[4, 4] = 0xFFFF
    reason = watch_at(correction, 29315).look(Frame(correction(pixels), 0, 0), 0.02, 0.02, 1, limit=1e4)
    assert reason.code == "dose_clipped"


def test_nothing_is_fired_at_a_scene_that_the_settings_make_impossible():
    with pytest.raises(RefusedError, match="reflection"):
        watch_at(Correction(CENTIKELVIN, Radiometry(emissivity=0.1, reflected_temperature=350)), 29315)


def test_a_live_rig_is_corrected_once(tmp_path):
    with running(tmp_path, camera={"radiometry": {"emissivity": 0.5}}) as rig:
        rig.arm()
        with pytest.raises(SettingsError, match=r"camera\.radiometry"):
            rig.measure({**QUICK, "radiometry": {"emissivity": 0.9}})
        result = rig.measure(QUICK)
    run = RunFolder(tmp_path / "runs" / result.run)
    assert analyse(run.path) == analyse(run.path, overrides=["radiometry.emissivity=0.5"]) == result

    stored, seen = (
        np.array(list(film.read())) for film in (run.film(), run.corrected_film(Radiometry(emissivity=1)))
    )
    assert seen.max() == pytest.approx(apparent(stored.max(), 0.5)[0], abs=0.05)
    assert result.diagnostics["measured_rise"] == pytest.approx(stored.max() - stored[0].mean(), rel=0.25)
