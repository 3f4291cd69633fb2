"""A fault in the first row of data is told, as in any other row."""

import pytest

from thermorig.config.errors import InputError
from thermorig.hal.tables import open_table


def test_a_mistyped_first_time_is_not_passed_over(tmp_path):
    path = tmp_path / "curve.csv"
    path.write_text("time,rear\nabout 0,20.5\n" + "".join(f"{t},21.5\n" for t in range(1, 9)))
    with pytest.raises(InputError, match=r"line 2.*about 0"):
        open_table(path)
