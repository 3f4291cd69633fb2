import errno
import os

import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st

from tests.emulators.boson_port import BosonPortEmulator, crc, framed, unframed
from thermorig.config.errors import DeviceError
from thermorig.hal.cameras import boson_serial
from thermorig.hal.cameras.boson_serial import BosonPort, Function, Packet, Setting, decode, encode

RECORDED = {
    "8E 00 00000001 00050007 FFFFFFFF 225C AE": Packet(1, 0x00050007),
    "8E 00 00000001 00050007 00000000 BB93 AE": Packet(1, 0x00050007, 0),
    "8E 00 00000001 00050030 FFFFFFFF 4966 AE": Packet(1, 0x00050030),
    "8E 00 00000001 00050030 00000000 017C BDCE AE": Packet(1, 0x00050030, 0, (380).to_bytes(2)),
}
"""A real camera's shutter run and temperature, each asked and answered."""
awkward_bytes = st.sampled_from(b"\x00\x81\x8e\x91\x9e\xa1\xae")
words = st.lists(awkward_bytes, min_size=4, max_size=4).map(int.from_bytes)
packets = st.builds(Packet, words, words, words, st.lists(awkward_bytes, max_size=8).map(bytes))


@pytest.fixture
def device():
    with BosonPortEmulator() as device:
        yield device


@pytest.fixture
def port(device):
    port = BosonPort(device.path)
    yield port
    port.close()


@pytest.mark.parametrize(("wire", "packet"), RECORDED.items())
def test_recorded_packets(wire, packet):
    assert (encode(packet), decode(bytes.fromhex(wire))) == (bytes.fromhex(wire), packet)


def test_the_recorded_shutter_run_over_a_terminal(device, port):
    request, reply = map(bytes.fromhex, list(RECORDED)[:2])
    device.mishaps.append(lambda *_: reply)
    port.run(Function.RUN_SHUTTER)
    assert device.requests == [request] and crc(b"123456789") == b"\xe5\xcc"


@given(packets, st.binary(max_size=6))
def test_header_data_and_checksum_are_all_escaped(packet, noise):
    body = b"\0" + b"".join(word.to_bytes(4) for word in packet[:3]) + packet.data
    assert unframed(encode(packet)) == body
    assert decode(noise + framed(body)) == packet


@given(packets, st.integers(1, 15), st.integers(0, 7))
def test_a_flipped_bit_is_noticed(packet, at, bit):
    wire = bytearray(encode(packet))
    wire[at] ^= 1 << bit
    assert decode(bytes(wire)) is None


def test_sequence_numbers_pass_through_the_delimiters(port):
    for value in range(0x60):
        port.write(Setting.GAIN, value + 0x60)
        assert port.read(Setting.GAIN) == value + 0x60


@pytest.mark.parametrize(
    "mishap",
    [
        lambda request, reply: b"AT\r\n\xae\x8e\x00" + reply,
        lambda request, reply: request + reply,
        lambda request, reply: encode(Packet(77, Setting.GAIN + 1, 0, bytes(4))) + reply,
        lambda request, reply: reply[:-4] + b"\x07" + reply[-3:],
        lambda request, reply: reply[:9],
        lambda request, reply: b"",
    ],
    ids=["noise", "echo", "stale", "damaged", "cut", "lost"],
)
def test_a_bad_line_still_gives_the_right_answer(device, port, mishap, monkeypatch):
    monkeypatch.setattr(boson_serial, "_PATIENCE", 0.1)
    device.mishaps.append(mishap)
    assert port.read(Setting.GAIN) == 2


def test_refusals_and_odd_answers_are_named(device, port):
    device.refused.add("filter")
    with pytest.raises(DeviceError, match=r"temporal filter.*out of range"):
        port.write(Setting.TEMPORAL_FILTER, 0)
    device.mishaps.append(lambda request, reply: framed(unframed(reply)[:13]))
    with pytest.raises(DeviceError, match=r"gain.*0 bytes"):
        port.read(Setting.GAIN)


def test_a_silent_then_unplugged_port(device, port, monkeypatch):
    monkeypatch.setattr(boson_serial, "_PATIENCE", 0.02)
    device.mishaps.extend([lambda *_: b""] * 3)
    with pytest.raises(DeviceError, match="does not answer"):
        port.read(Setting.GAIN)
    device.unplug()
    with pytest.raises(DeviceError, match="unplugged"):
        port.read(Setting.GAIN)


def test_a_busy_absent_or_forbidden_port(device, port, tmp_path, monkeypatch):
    with pytest.raises(DeviceError, match="Another program"):
        BosonPort(device.path)
    with pytest.raises(DeviceError, match="cannot be opened"):
        BosonPort(str(tmp_path / "ttyACM0"))

    def forbidden(*_, **__):
        raise serial.SerialException(errno.EACCES, os.strerror(errno.EACCES))

    monkeypatch.setattr(serial, "Serial", forbidden)
    with pytest.raises(DeviceError, match="dialout"):
        BosonPort(device.path)


def test_the_emulator_fails_a_test_that_saves_to_flash():
    with (
        pytest.raises(pytest.fail.Exception, match="0x00050018"),
        BosonPortEmulator() as device,
        serial.Serial(device.path, timeout=5) as line,
    ):
        line.write(encode(Packet(1, 0x00050018)))
        line.read_until(b"\xae")
