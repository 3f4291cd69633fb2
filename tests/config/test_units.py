import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermorig.config.units import Known, to_known, to_si


@pytest.mark.parametrize(
    ("written", "kind", "si"),
    [
        ("116 um", "length", 116e-6),
        ("116µm", "length", 116e-6),
        ("116\u202fμm", "length", 116e-6),
        ("1,5 mm", "length", 1.5e-3),
        ("0,500 s", "time", 0.5),
        ("1e-3", "time", 1e-3),
        (0.02, "time", 0.02),
        ("90 min", "time", 5400),
        ("21 degC", "temperature", 294.15),
        ("−5 °C", "temperature", 268.15),
        ("5 °C", "temperature difference", 5),
        ("0.349 mm²/s", "diffusivity", 3.49e-7),
        ("0.35 W/(m·K)", "conductivity", 0.35),
        ("90 deg", "angle", math.pi / 2),
    ],
)
def test_a_written_quantity_becomes_si(written, kind, si):
    assert to_si(written, kind) == pytest.approx(si)


@pytest.mark.parametrize(
    ("written", "mend"),
    [("5 ms", "Use one of: m, cm"), ("1,500 mm", "1.500 or 1500"), ("wide", "1.5 m"), ("1e999", "exponent")],
)
def test_a_doubtful_quantity_is_refused_with_its_mend(written, mend):
    with pytest.raises(ValueError, match=mend):
        to_si(written, "length")


@pytest.mark.parametrize("written", ["100 um +- 2%", "100 um ± 2 um", "100 +/- 2 um", "0.1 mm +- 2 um"])
def test_an_uncertainty_can_be_written_in_several_ways(written):
    known = to_known(written, "length")
    assert (known.value, known.sigma) == pytest.approx((100e-6, 2e-6))


@given(st.floats(1e-9, 1e9), st.floats(0, 1e3))
def test_a_stored_known_value_reads_back_exactly(value, sigma):
    assert to_known(f"{value!r} +- {sigma!r}", "length") == Known(value, sigma)


@given(st.text("0123456789.,e+-± %umsK", max_size=12))
def test_any_text_gives_a_finite_number_or_a_value_error(text):
    try:
        known = to_known(text, "length")
    except ValueError:
        return
    assert 0 < known.value < math.inf
