import pytest

from thermorig.config.errors import DeviceError
from thermorig.hal.sensors import SENSORS

Driver = SENSORS["sysfs"]


def one_wire(thousandths, verdict="YES", pad="72 01 4b 46 7f ff 0e 10 57"):
    return {"w1_slave": f"{pad} : crc={pad[-2:]} {verdict}\n{pad} t={thousandths}"}


def opened(folder, files, path="."):
    for name, text in files.items():
        (folder / name).write_text(f"{text}\n")
    return Driver(Driver.Settings.parse({"driver": "sysfs", "path": path}, folder))


@pytest.mark.parametrize("by_folder", [False, True])
@pytest.mark.parametrize(
    ("files", "celsius"),
    [
        ({"in_temp_raw": 100, "in_temp_scale": 250}, 25),
        ({"in_temp_raw": -41, "in_temp_scale": "250.000000"}, -10.25),
        ({"in_temp0_raw": 3000, "in_temp0_offset": -440, "in_temp_scale": 7.8125}, 20),
        ({"in_temp0_raw": 80, "in_temp0_scale": 250, "in_temp_scale": 1}, 20),
        ({"in_temp_input": 21340}, 21.34),
        ({"temp1_input": -5500}, -5.5),
        ({"temperature": 23125}, 23.125),
        (one_wire(23125), 23.125),
        (one_wire(-1250), -1.25),
    ],
)
def test_each_kind_of_file_gives_kelvin(tmp_path, files, celsius, by_folder):
    sensor = opened(tmp_path, files, "." if by_folder else next(iter(files)))
    assert sensor.read() == pytest.approx(273.15 + celsius)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({}, "no thermometer"),
        ({"in_temp_raw": 100}, "no in_temp_scale"),
        ({"temp1_input": ""}, "not a number"),
        ({"temp1_input": "température"}, "not a number"),
        ({"temp1_input": "nan"}, "air is not at"),
        ({"temp1_input": 2047750}, "air is not at 2047.75"),
        ({"temperature": 85000}, "reset"),
        (one_wire(85000), "reset"),
        (one_wire(23125, "NO"), "corrupt"),
        (one_wire(0, pad=" ".join(["00"] * 9)), "corrupt"),
    ],
)
def test_a_bad_reading_is_an_error_that_names_the_file(tmp_path, files, words):
    with pytest.raises(DeviceError, match=f"{tmp_path.name}.*{words}"):
        opened(tmp_path, files).read()


def test_a_sensor_may_vanish_and_come_back(tmp_path):
    sensor, file = opened(tmp_path, {"temp1_input": 20000}), tmp_path / "temp1_input"
    file.unlink()
    with pytest.raises(DeviceError, match="temp1_input: No such file"):
        sensor.read()
    file.write_text("22000\n")
    assert sensor.read() == pytest.approx(295.15)
