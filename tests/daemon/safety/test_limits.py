import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.rigs import QUICK, running, write_rig
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config import SettingsError
from thermorig.config.document import Document
from thermorig.daemon.safety.duty import DutyCycle
from thermorig.daemon.setup.rig import Rig

REAL = {"driver": "gpiod", "pin": 17}


@pytest.mark.parametrize(
    ("source", "safety", "message"),
    [
        (REAL, {}, "safety.max_rise: a real source needs"),
        ({"driver": "gpiod"}, {"max_rise": 5}, "source.pin: a real source needs"),
        ({**REAL, "pin": 4}, {"max_rise": 5}, "GPIO 4 is pulled up at boot"),
        ({**REAL, "pin": 14}, {"max_rise": 5}, "serial console"),
        ({**REAL, "active_low": True}, {"max_rise": 5}, "GPIO 17 is pulled down at boot"),
        (REAL, {"max_rise": 5, "arm_on_start": True}, "only behind an interlock"),
        (REAL, {"max_rise": 5, "indicator_pin": 17}, "GPIO 17 is source.pin already"),
        (REAL, {"max_rise": 5, "max_duty_cycle": "0.1%"}, "safety.max_duty_cycle allows"),
    ],
)
def test_an_unsafe_rig_is_refused(tmp_path, source, safety, message):
    with pytest.raises(SettingsError, match=message):
        Rig.check(Document.load(write_rig(tmp_path, source=source, safety=safety)))


@given(st.lists(st.tuples(st.floats(0, 5), st.floats(0.01, 2)), min_size=1, max_size=20))
def test_no_window_holds_more_than_its_share_and_no_wait_is_needless(requests):
    duty, pulses, now = DutyCycle(0.2, 10), [], 0.0
    for pause, duration in requests:
        start = max(now + pause, duty.earliest(duration))
        waited, now = start > now + pause, start + duration
        duty.record(start, now)
        pulses.append((start, now))
        on_time = sum(max(0, end - max(begin, now - 10)) for begin, end in pulses)
        assert on_time <= 2 + 1e-9
        assert not waited or on_time == pytest.approx(2)
    assert duty.earliest(2.01) == math.inf


def test_shots_wait_for_the_duty_cycle(tmp_path):
    with running(tmp_path, safety={"max_duty_cycle": "7%", "duty_window": "1.5 s"}) as rig:
        rig.arm()
        result = rig.measure({**QUICK, "repeats": 2, "observe": 0.1})
    ((first, second),) = pairwise(RunFolder(tmp_path / "runs" / result.run).pulses())
    assert second.start - first.end > 1.39


def test_a_train_of_probes_is_cut_down_to_the_duty_cycle(tmp_path):
    safety = {"max_rise": 20, "max_duty_cycle": "2%", "duty_window": "0.3 s"}
    with running(tmp_path, safety=safety, measurement={"pulse": {"duration": "5 ms"}}) as rig:
        rig.arm()
        result = rig.measure()
    assert RunFolder(tmp_path / "runs" / result.run).pulses()[-1].duration >= 0.005
