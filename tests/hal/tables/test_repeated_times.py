import re

import pytest

from thermorig.config.errors import InputError
from thermorig.hal.tables import Table


@pytest.mark.parametrize(
    ("other", "values", "repeats"),
    [("position", [0, 1, 0, 1], []), ("position", [0, 1, 1, 1], ["1"]), ("air", [0, 1, 0, 1], ["2"])],
)
def test_a_time_may_come_once_for_each_position(other, values, repeats):
    table = Table.from_arrays({"time": [0, 0, 5, 5], other: values, "copper": [9, 8, 7, 6]})
    assert [re.search(r"(\d) row", notice.message)[1] for notice in table.notices] == repeats


def test_a_missing_column_is_not_sought_among_those_with_another_role():
    with pytest.raises(InputError, match=r"Add such a column\."):
        Table.from_arrays({"temperature": [1, 2], "air": [3, 4]}).require("time")
    with pytest.raises(InputError, match=r"\{time: 1\}"):
        Table.from_arrays({"chrono2b": [1, 2], "air": [3, 4]}).require("time")
