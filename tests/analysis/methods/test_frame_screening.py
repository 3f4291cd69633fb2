"""Frames that say nothing are left out, by each of the ways in which a film is read."""

import math

import numpy as np
import pytest

from thermorig.analysis.methods.curves import Sampler
from thermorig.analysis.methods.defects.reduce import Overview
from thermorig.analysis.methods.frame_screening import finite_mean
from thermorig.analysis.methods.spot.survey import survey_shot
from thermorig.config.zones import Zone
from thermorig.hal.frames import ArrayFilm, Pulse


def test_blank_frozen_and_unreadable_frames_are_left_out():
    frames = np.random.default_rng(0).normal(290, 0.05, (20, 12, 12))
    frames[0], frames[8], frames[14, :9] = 0, frames[7], np.nan
    film = ArrayFilm(frames, np.arange(20.0))
    sound = [index for index in range(20) if index not in (0, 8, 14)]
    assert survey_shot(film, range(20), Pulse(6.5, 7.5)).frames.tolist() == sound
    assert np.flatnonzero(Overview(film).fresh).tolist() == sound
    sampler = Sampler({"front": Zone(x=0, y=0, width=12, height=12)}, film.format, 0.0)
    for time, pixels in zip(film.times[1:], film.read(1), strict=True):
        sampler.add(pixels, time, {})
    # A zone needs only some of its pixels.
    assert [sample["time"] for sample in sampler.samples] == sorted([*sound, 14])
    assert [sample["front"] for sample in sampler.samples] == pytest.approx([290] * 18, abs=0.05)


def test_a_mean_passes_over_missing_readings():
    assert finite_mean(np.array([1, np.nan, np.inf, -np.inf, 3])) == 2
    assert math.isnan(finite_mean(np.full(3, np.nan)))


def test_a_blank_frame_in_mid_film_is_no_picture_of_the_wall():
    frames = np.random.default_rng(0).normal(290, 0.05, (6, 12, 12))
    frames[3] = 0
    assert np.flatnonzero(~Overview(ArrayFilm(frames, np.arange(6.0))).fresh).tolist() == [3]


def test_a_frozen_frame_with_a_dead_pixel_is_no_new_sample():
    frames = np.random.default_rng(0).normal(290, 0.05, (4, 12, 12))
    frames[2], frames[:, 5, 5] = frames[1], np.nan
    film = ArrayFilm(frames, np.arange(4.0))
    sampler = Sampler({"front": Zone(x=0, y=0, width=12, height=12)}, film.format, 0.0)
    for time, pixels in zip(film.times, film.read(), strict=True):
        sampler.add(pixels, time, {})
    assert [sample["time"] for sample in sampler.samples] == [0, 1, 3]
