import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermorig.config import SettingsError
from thermorig.config.document import Document
from thermorig.config.measurement import MeasurementSettings

CLEAN = "method: spot\npixel_size: 116 µm\npulse:\n  duration: 1e-3\nlabels: {site: Église, position: 017}\n"


def settings(path, content, overrides=()):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    document = Document.load(path).overridden(overrides)
    with document.blame():
        return MeasurementSettings.parse(document.data)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_editor_gives_the_same_settings(tmp_path, encoding, newline):
    read = settings(tmp_path / "m.yaml", CLEAN.replace("\n", newline).encode(encoding))
    assert (read.pixel_size.value, read.pulse.duration) == pytest.approx((116e-6, 1e-3))
    assert (read.labels.site, read.labels.position) == ("Église", "017")


def test_tabs_indent_as_spaces_do(tmp_path):
    assert settings(tmp_path / "m.yaml", CLEAN.replace("  d", "\td")).pulse.duration == 1e-3
    assert settings(tmp_path / "m.yaml", CLEAN.replace("  d", "  start: 1\n\td")).pulse.duration == 1e-3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "method: spot\npulse:\n  duraton: 1\n",
            r"line 3: pulse.duraton: unknown key. Did you mean 'duration'\?",
        ),
        ("method: spot\npulse: {duration: 5 mm}\n", "line 2: pulse.duration: 'mm' is not a unit of time"),
        ("method: spot\npulse: {duration: -1}\n", "line 2: pulse.duration: it should be greater than 0"),
        ("method: spot\npulse: {duration: 1,5 s}\n", "line 2: .*put quotes round"),
        ("method: spot\npulse: 20 ms\n", "line 2: pulse: expected a group"),
        ("method: spot\nrepeats: 2\nrepeats: 3\n", "line 3: repeats: this key is given twice"),
        ("repeats: 2\n", "m.yaml: method: this setting is required"),
        ("method: spot\npulse: {duration: 1\n", "line 3: not valid YAML"),
        ("method: spot\nlabels: {site: Собор}".encode("cp1251"), "line 2: .* Save the file as UTF-8"),
        ("labels: {site: Église}\n#".encode() + b"\xe9\n", "line 1: .* Save the file as UTF-8"),
        ("method:spot", "a space after each colon"),
        ("a: &a [*a]", "circular alias"),
        ("a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)), "aliases"),
        (b"PK\x03\x04\x00\x01" * 9, "not a text file"),
        ("#" * 300_000, "over 256 kB"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_is_named_with_its_place(tmp_path, content, message):
    with pytest.raises(SettingsError, match=message) as raised:
        settings(tmp_path / "m.yaml", content)
    assert str(raised.value).startswith(str(tmp_path / "m.yaml"))


def test_overrides_replace_and_add(tmp_path):
    read = settings(tmp_path / "m.yaml", CLEAN, ["pulse.start=2 s", "pixel_size=", "labels={note: 'a: b'}"])
    assert (read.pulse.start, read.pulse.duration, read.pixel_size) == (2, 1e-3, None)
    assert (read.labels.site, read.labels.note) == ("", "a: b")


def test_a_wrong_override_is_not_blamed_on_the_file(tmp_path):
    with pytest.raises(SettingsError, match=r"^--set: pulse.duration: 'soon' is not a time"):
        settings(tmp_path / "m.yaml", CLEAN, ["pulse.duration=soon"])


@given(st.integers(0, len(CLEAN)), st.integers(0, 5), st.binary(max_size=3))
def test_altered_settings_are_read_or_refused(tmp_path_factory, at, removed, added):
    content = CLEAN.encode()
    path = tmp_path_factory.getbasetemp() / "altered.yaml"
    try:
        read = settings(path, content[:at] + added + content[at + removed :])
    except SettingsError as error:
        assert str(error).startswith(str(path))
    else:
        assert read.repeats == 1
