"""Dates and clock times as loggers write them."""

import numpy as np
import pytest

from thermorig.config.errors import InputError
from thermorig.config.reading import Reading
from thermorig.hal.tables import open_table


@pytest.fixture
def read(tmp_path):
    def read(cells, **reading):
        header = "date;time" if ";" in cells else "time"
        (tmp_path / "log.csv").write_text(f"{header};T\n" + "".join(f"{c};20.5\n" for c in cells.split("|")))
        return open_table(tmp_path / "log.csv", Reading(**reading)).require("time").values

    return read


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        ("3/4/2026 11:30:00:017|3/4/2026 11:30:05:517", [0, 5.5]),
        ("11:30:00:900|11:30:01:5|11:30:01:110", [0, 0.105, 0.21]),
        ("11:30:00:50|11:30:00:75|11:30:01:00", [0, 0.25, 0.5]),
        ("23:59:59,5|00:00:00,25", [0, 0.75]),
        ("23:59:55|24:00:00|00:00:05", [0, 5, 10]),
        ("06:00:00|06:00:05|06:00:10|20:00:00", [0, 5, 10, 50400]),
        ("000:23:59:55|001:00:00:00|003:00:00:00", [0, 5, 172805]),
        ("00:00:00:55|00:00:01:00|00:00:01:05", [0, 5, 10]),
        ("0 days 23:59:55|1 days 00:00:00", [0, 5]),
        ("03/04/26 11:59:55 PM|03/05/26 12:00:00 AM|03/05/26 12:00:00 PM", [0, 5, 43205]),
        ("31.12.99 23:59:55|01.01.00 00:00:00", [0, 5]),
        ("26/03/04 23:59:55|26/03/05 00:00:00", [0, 5]),
        ("Di, 31. März 2026 23:59 Uhr|Mi, 1. April 2026 00:01 Uhr", [0, 120]),
        ("31. Okt 26 23.59.55|01. Nov 26 00.00.00", [0, 5]),
        ("23:59:55 31.12.2026|00:00:00 01.01.2027", [0, 5]),
        ("04.03.26 23:59:55|00:00:00|00:00:05", [0, 5, 10]),
        ("04.03.26;23:59:55|;00:00:00|;00:00:05", [0, 5, 10]),
        ("04.03.26;23:59:50|;23:59:55|05.03.26;00:00:00|;00:00:05", [0, 5, 10, 15]),
        ("04.03.26;11:59:55 PM|05.03.26;12:00:00 AM", [0, 5]),
    ],
)
def test_stamps_give_their_seconds(read, cells, seconds):
    np.testing.assert_allclose(read(cells), seconds, atol=1e-6)


@pytest.mark.parametrize(
    ("cells", "setting", "seconds"),
    [
        ("04.03.26 10:00:00|06.03.26 10:00:00", {"date_order": "dmy"}, 2 * 86400),
        ("26/03/04 10:00:00|26/03/06 10:00:00", {"date_order": "ymd"}, 2 * 86400),
        ("00:00:01:00|00:00:02:00", {"time_unit": "s"}, 60),
    ],
)
def test_what_the_stamps_cannot_settle_is_asked_for(read, cells, setting, seconds):
    with pytest.raises(InputError, match="{}: {}".format(*next(iter(setting.items())))):
        read(cells)
    assert read(cells, **setting)[1] == seconds


def test_stamps_with_and_without_a_zone_are_refused(read):
    with pytest.raises(InputError, match="only some of its times state their zone"):
        read("2026-03-04 10:00:00+01:00|2026-03-04 10:00:05")
