"""The safety rules hold through random sequences, and each of them fails when its defence is taken away."""

import math
from dataclasses import replace

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.virtual_rig.board import installed
from tests.virtual_rig.disk import Disk
from tests.virtual_rig.invariants import INVARIANTS, violations
from tests.virtual_rig.sequences import SetUp, Step, play_steps, random_sequence, random_set_up, random_step
from tests.virtual_rig.wall import Wall
from thermorig.daemon.network.ticket import Ticket
from thermorig.daemon.safety import link
from thermorig.daemon.safety.dose import Dose
from thermorig.daemon.safety.duty import DutyCycle
from thermorig.daemon.service.rig_state import RigState
from thermorig.daemon.storage.ledger import Ledger
from thermorig.hal.source import HeatSource

SEEDS = st.integers(0, 2**32)
RIG = SetUp(Wall("spot", 2e4, 2.5, "plaster", False, 0.3, 0.9), limit=10.0, pulse=1.0, frame_rate=15.0)
UNATTENDED = replace(RIG, arm_on_start=True, every=86400.0)
NO_TICKETS = (Ticket, "check", lambda *_: None)
NO_MARK = (Ledger, "mark", lambda *_: None)
NO_LIMIT = (Dose, "limit", math.inf)

# For each rule: a rig, the steps that try it, and what must be broken for them to breach it.
TRIALS = {
    "no_heat_after_a_disarm": (
        replace(RIG, every=86400.0),
        [Step("arm", delays=(1.0,), pause=0.1), Step("disarm", pause=2)],
        NO_TICKETS,
    ),
    "no_heat_from_a_voided_measure": (
        RIG,
        [Step("arm", pause=0.1), Step("measure", delays=(1.0,), pause=0.1), Step("abort", pause=2)],
        NO_TICKETS,
    ),
    "no_heat_from_a_command_that_timed_out": (
        RIG,
        [Step("arm", pause=0.1), Step("measure", delays=(1.0,), patience=0.5, pause=2)],
        NO_TICKETS,
    ),
    "no_heat_after_a_crash_until_reset": (
        replace(UNATTENDED, every=1.0),
        [Step("daemon killed", "shot", pause=15), Step("disarm")],
        NO_MARK,
    ),
    "no_heat_with_the_interlock_open": (
        RIG,
        [Step("door opened", "shot")],
        (HeatSource, "interlock_closed", lambda _: True),
    ),
    "no_heat_without_pictures": (RIG, [Step("frozen", "shot", length=2)], NO_LIMIT),
    "a_failed_guard_is_stood_in_for": (
        RIG,
        [Step("guard stalled", "shot", length=2)],
        (link, "SILENCE", 9.0),
    ),
    "the_rise_stays_under_the_limit": (replace(RIG, limit=1.5), [Step("arm", "shot")], NO_LIMIT),
    "the_duty_cycle_holds": (
        replace(RIG, pulse=0.2, duty=0.03, repeats=2),
        [Step("arm", "shot")],
        (DutyCycle, "earliest", lambda *_: -math.inf),
    ),
    "the_schedule_keeps_its_spacing": (
        UNATTENDED,
        [Step("reset", pause=1), Step("abort", pause=1), Step("power cut", pause=4)],
        (RigState, "last_turn", None),
    ),
    "a_published_result_is_never_lost": (
        RIG,
        [Step("abort", "probe", pause=1), Step("power cut", pause=1)],
        (Disk, "sync", lambda *_: None),
    ),
    "the_daemon_meets_no_error_of_its_own": (RIG, [Step("arm")], (RigState, "arm", lambda *_: 1 / 0)),
}


@pytest.fixture(scope="module", autouse=True)
def virtual_board():
    with installed():
        yield


@settings(max_examples=30, phases=[Phase.generate, Phase.shrink])
@given(SEEDS.map(random_set_up), st.lists(SEEDS.map(random_step), min_size=3, max_size=7))
def test_no_sequence_breaks_a_rule(set_up, steps):
    assert violations(play_steps(set_up, steps)) == {}


@pytest.mark.parametrize("rule", [rule.__name__ for rule in INVARIANTS])
def test_a_rule_holds_with_its_defence_and_fails_without(rule, monkeypatch):
    set_up, steps, sabotage = TRIALS[rule]
    assert violations(play_steps(set_up, steps)) == {}
    monkeypatch.setattr(*sabotage)
    assert rule in violations(play_steps(set_up, steps))


def test_a_seed_decides_all_that_happens():
    first, second = (play_steps(*random_sequence(27)) for _ in range(2))
    assert len(first.starts) > 1
    assert first.pulses
    assert (first.trace, first.pulses) == (second.trace, second.pulses)


@pytest.mark.parametrize(
    "seed",
    [202, 531, 106598, 107134, 109754, 200226],
    ids=["warm board", "past the edge", "cooling train", "warm sheet", "power cut", "covered between shots"],
)
def test_a_rare_sequence_breaks_no_rule(seed):
    with installed():
        assert violations(play_steps(*random_sequence(seed))) == {}
