import math
from dataclasses import replace

import numpy as np
import pytest

from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Backing, Body, Coat, HeatedSpot, Lobe, Scene, peak_rise

SIGMA, PULSES = 0.5e-3, [Pulse(0, 0.5)]
ROUND = Scene(lobes=(Lobe(SIGMA, SIGMA),), power=0.01, shape=(1, 1), pixel_size=1e-6, centre=(0, 0))


def inverted(transform, time, order=24):
    """Talbot's inversion of a Laplace transform, on the fixed contour of Abate and Valkó."""
    if time <= 0:
        return 0.0
    angles = np.arange(1, order) * math.pi / order
    cot, radius = 1 / np.tan(angles), 0.4 * order / time
    points = radius * np.append(1, angles * (cot + 1j))
    slopes = np.append(0.5, 1 + 1j * (angles + (angles * cot - 1) * cot))
    terms = (np.exp(time * p) * slope * transform(p) for p, slope in zip(points, slopes, strict=True))
    return radius / order * sum(terms).real


def exact(body, time, place=(0, 0), duration=0.5):
    """The front impedance of the layers, inverted in time and summed over wavenumbers."""
    nodes, weights = np.polynomial.legendre.leggauss(80)
    k = (3.5 / SIGMA * (nodes + 1) ** 2 / 2)[:, None]
    area = k * (3.5 / SIGMA * (nodes + 1) * weights)[:, None] / (2 * math.pi * 24)
    turn = (np.arange(24) + 0.5) * math.pi / 24
    major, minor = body.axes
    own = major * np.cos(turn - body.angle) ** 2 + minor * np.sin(turn - body.angle) ** 2

    def behind(admittance, conductivity, gamma, thickness):
        tanh = np.tanh(gamma * thickness)
        return (admittance + conductivity * gamma * tanh) / (1 + admittance * tanh / (conductivity * gamma))

    def step(p):
        conductivity = body.diffusivity * body.heat_capacity
        gamma = np.sqrt((p + own * k**2) / body.diffusivity)
        admittance = conductivity * gamma
        if rear := body.backing:
            stone = rear.conductivity * np.sqrt(p * rear.heat_capacity / rear.conductivity + k**2)
            admittance = behind(stone, conductivity, gamma, rear.depth)
        if coat := body.coat:
            inside = np.sqrt(p * coat.heat_capacity / coat.conductivity + k**2)
            admittance = behind(admittance, coat.conductivity, inside, coat.thickness)
        return 1 / (p * (admittance + body.exchange) * (1 + gamma * body.penetration))

    ripples = np.cos(k * (place[0] * np.cos(turn) + place[1] * np.sin(turn))) * np.exp(
        -((k * SIGMA) ** 2) / 2
    )
    return ROUND.power * ((inverted(step, time) - inverted(step, time - duration)) * ripples * area).sum()


def point(body, time, place=(0, 0), pulses=PULSES):
    scene = replace(ROUND, body=body, shape=(1, 1), centre=(-place[0] / 1e-6, -place[1] / 1e-6))
    return HeatedSpot(scene).rise(pulses, time).item()


BODIES = {
    **{f"{microns} um": Body(coat=Coat(microns * 1e-6)) for microns in (1, 5, 20, 60, 150, 500)},
    "on marble": Body(1.25e-6, 2.24e6, coat=Coat(1e-4)),
    "on steel": Body(4e-6, 3.8e6, coat=Coat(1e-4)),
    "a faster coat": Body(1.25e-7, 1.7e6, coat=Coat(2e-4, 1.0, 1.6e6)),
    "a damp wall": Body(6e-7, 2e6, exchange=200, coat=Coat(3e-4, 0.349, 1e6)),
    "anisotropic": Body(anisotropy=2, angle=0.5, coat=Coat(6e-5)),
    "a coat between the axes": Body(2e-7, anisotropy=6, angle=-1, coat=Coat(1.5e-4)),
    "stone behind": Body(backing=Backing(1e-3)),
    "paint, plaster and stone": Body(coat=Coat(6e-5), backing=Backing(1e-3)),
    "translucent": Body(penetration=3e-4),
}


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
def test_layers_agree_with_their_laplace_transform(body):
    for time in (0.002, 0.04, 0.5, 0.52, 1.0, 3.0, 20.0):
        centre = exact(body, time)
        assert point(body, time) == pytest.approx(centre, rel=3e-4, abs=1e-6)
        aside = (0.9e-3, 0.6e-3)
        assert point(body, time, aside) == pytest.approx(exact(body, time, aside), abs=2e-4 * centre + 1e-6)


@pytest.mark.parametrize("duration", [2e-4, 0.02, 30])
@pytest.mark.parametrize("thickness", [1e-6, 6e-5])
def test_the_true_peak_is_the_coats(duration, thickness):
    body = Body(coat=Coat(thickness))
    peak = peak_rise(replace(ROUND, body=body), [Pulse(0, duration)])
    assert peak == pytest.approx(exact(body, duration, duration=duration), rel=3e-4)


@pytest.mark.parametrize(
    ("coated", "bare"),
    [(Body(coat=Coat(6e-5, 0.349, 1e6)), Body()), (Body(coat=Coat(0.02)), Body(0.2 / 1.5e6, 1.5e6))],
)
def test_a_coat_like_its_substrate_or_a_very_thick_one_is_a_uniform_body(coated, bare):
    for time in (0.1, 0.51, 4):
        one, other = (HeatedSpot(Scene(body), 0.01).rise(PULSES, time) for body in (coated, bare))
        assert np.abs(one - other).max() < 5e-5 * other.max()


def test_the_truth_names_the_coat():
    truth = Scene(Body(coat=Coat(60e-6))).truth()
    assert (truth["coating_time"], truth["coating_thickness"]) == pytest.approx((0.027, 60e-6))
    assert truth["diffusivity"] == 3.49e-7 and "coating_time" not in Scene().truth()


def test_what_cannot_be_simulated_is_refused():
    with pytest.raises(ValueError, match="Remove its thickness"):
        Body(thickness=1e-4, coat=Coat(1e-5))
    with pytest.raises(ValueError, match="Remove one of them"):
        Body(anisotropy=2, coat=Coat(1e-5), backing=Backing(1e-3))
    with pytest.raises(ValueError, match="coat=None"):
        Coat(0)
