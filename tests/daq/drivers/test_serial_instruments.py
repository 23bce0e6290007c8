"""The serial driver against instruments that do not behave as its emulator does."""

import select
import socket
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import replace

import pytest

from towtank.calibration import CalibrationPoint, certify, save_certificate
from towtank.config import ConfigError
from towtank.config.rig import Channel
from towtank.daq import Campaign, DeviceError, DeviceSetup
from towtank.daq.drivers.serial_fields import LineReader
from towtank.daq.drivers.serial_line import LineInstrument


def read(lines, unit, fields=(1,), decimal=".", separator=None):
    """The values of the last line, or the code of its refusal."""
    channel = Channel(device="x", signal_unit=unit) if unit else Channel(device="x")
    columns = {f"c{field}": field - 1 for field in fields}
    reader = LineReader(dict.fromkeys(columns, channel), columns, decimal, separator, None)
    try:
        return [reader.numbers(line) for line in lines.split("\n")][-1]
    except DeviceError as error:
        return error.code


@pytest.mark.parametrize(
    ("line", "keys", "expected"),
    [
        ("16,85", {}, "serial-comma-unclear"),
        ("T=16,85°C", {}, "serial-comma-unclear"),
        ("-   0,5 °C", {}, "serial-comma-unclear"),
        ("1,685E+01", {}, "serial-comma-unclear"),
        ("1,234.5", {}, "serial-comma-unclear"),
        ("16,85;17,02", {"fields": (1, 2)}, "serial-comma-unclear"),
        ("16,85 17,02", {"fields": (2,)}, "serial-comma-unclear"),
        ("16,85,17,02", {"fields": (1, 2)}, "serial-comma-unclear"),
        ("16,85", {"decimal": ","}, [16.85]),
        ("16,85;17,02", {"decimal": ",", "fields": (1, 2)}, [16.85, 17.02]),
        ("1.234", {"decimal": ","}, "serial-point-unclear"),
        ("16,85", {"separator": ","}, [16]),
        ("16,85", {"separator": ";"}, "serial-garbled-line"),
        ("A; 16.85 °C;3", {"separator": ";", "fields": (2,)}, [16.85]),
        ("512,498", {"fields": (1, 2)}, [512, 498]),
        ("16.85,17", {}, [16.85]),
        ("1,16.85", {"fields": (2,)}, [16.85]),
        ("16, 85", {}, [16]),
        ("+9.9E37", {}, "serial-garbled-line"),
    ],
)
def test_a_comma_is_never_guessed(line, keys, expected):
    assert read(line, "°C", **keys) == expected


@pytest.mark.parametrize(
    ("lines", "unit", "expected"),
    [
        ("950.0mV", "V", 0.95),
        ("950.0mV\n1.050V", "V", 1.05),
        ("950.0 mV\n1.050 V", "mV", 1050),
        ("950.0,mVDC", "V", 0.95),
        ("12µV/V", "mV/V", 0.012),
        ("62.33°F", "°C", 16.85),
        ("290.0 K", "°C", 16.85),
        ("950 g", "kg", 0.95),
        ("45.2%RH", "%RH", 45.2),
        ("16.85 OK", "°C", 16.85),
        ("16.85°C", None, 16.85),
        ("950.0mV", None, "serial-unit-differs"),
        ("950.0mV", "°C", "serial-unit-differs"),
        ("1.5k", "V", "serial-unit-differs"),
        ("1.5E", "V", "serial-unit-differs"),
        ("1.0 kg\n9.8 N", "kg", "serial-unit-differs"),
    ],
)
def test_a_unit_is_converted_or_refused(lines, unit, expected):
    assert read(lines, unit) == (expected if isinstance(expected, str) else [pytest.approx(expected)])


@pytest.mark.parametrize(
    ("version", "signal_per_N", "keys", "expected"),
    [
        (1, 10.0, {}, "serial-calibration-unit-unclear"),  # The millivolts were stored as they were sent.
        (1, 10.0, {"convert_units": False}, 95.0),
        (1, 0.01, {}, 95.0),
        (1, 0.05, {"convert_units": True}, 19.0),
        (2, 0.05, {}, 19.0),
    ],
)
def test_millivolts_never_meet_a_calibration_in_other_units(
    tmp_path, emulated_folder, version, signal_per_N, keys, expected
):
    drag = {"device": "thermometer", "signal_unit": "V", "rating_N": 220.0}
    changes = {"channels.drag": drag, "channels.temperature": None}
    campaign = Campaign(
        emulated_folder(tmp_path, changes | {f"devices.thermometer.{k}": v for k, v in keys.items()})
    )
    points = [CalibrationPoint(load_N, signal_per_N * load_N) for load_N in (0.0, 30.0, 60.0, 90.0)]
    certificate = save_certificate(
        tmp_path / "calibrations", replace(certify("drag", points), format_version=version)
    )
    reader = LineInstrument(DeviceSetup("thermometer", campaign.rig, campaign.plan, tmp_path))._reader
    try:
        assert certificate.load_N(reader.numbers("950.0mV")[0]) == pytest.approx(expected)
    except DeviceError as error:
        assert error.code == expected


class Board:
    """Reads 62.33 until it hears CELSIUS, and 16.85 from then on. It hears nothing while it starts."""

    def __init__(
        self, deaf_s=0.0, greeting="", ok=(0, "OK\r\n"), end="\r\n", streams=False, needs_setup=False
    ):
        self.deaf_s, self.greeting, self.ok, self.end = deaf_s, greeting, ok, end
        self.streams, self.needs_setup, self.celsius = streams, needs_setup, False

    def serve(self, server):
        with suppress(OSError), server.accept()[0] as link:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            time.sleep(self.deaf_s)
            while self.deaf_s and select.select([link], [], [], 0)[0] and link.recv(4096):
                pass
            link.sendall(self.greeting.encode())
            while True:
                commands = ["T?"] if self.streams else []
                if select.select([link], [], [], 0.02)[0]:
                    if not (received := link.recv(4096)):
                        return
                    commands += received.decode().split()
                for command in commands:
                    link.sendall(self.answer(command).encode())

    def answer(self, command):
        if command == "CELSIUS":
            self.celsius = True
            time.sleep(self.ok[0])
            return self.ok[1]
        if self.needs_setup and not self.celsius:
            return ""
        return ("16.85" if self.celsius else "62.33") + self.end


@pytest.fixture
def connect(tmp_path, emulated_folder):
    with ExitStack() as stack:

        def start(board, **keys):
            server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            threading.Thread(target=board.serve, args=(server,), daemon=True).start()
            keys = {"port": f"socket://127.0.0.1:{server.getsockname()[1]}", "timeout_s": 0.4} | keys
            campaign = Campaign(
                emulated_folder(tmp_path, {f"devices.thermometer.{k}": v for k, v in keys.items()})
            )
            device = LineInstrument(DeviceSetup("thermometer", campaign.rig, campaign.plan, tmp_path))
            stack.callback(device.close)
            device.open()
            return device

        yield start


SETUP = {"setup": ["CELSIUS"]}
BOARDS = {
    "resets": ({"deaf_s": 0.9}, SETUP, 16.85),
    "resets and greets": (
        {"deaf_s": 0.5, "greeting": "Thermo v1.2 ready\r\nType ? for help\r\n"},
        SETUP,
        16.85,
    ),
    "resets, with no setup": ({"deaf_s": 0.5, "greeting": "Thermo v1.2 ready\r\n"}, {}, 62.33),
    "resets, then streams": ({"deaf_s": 0.5, "streams": True}, SETUP | {"query": None}, 16.85),
    "is silent until set up": ({"deaf_s": 0.5, "needs_setup": True, "ok": (0, "")}, SETUP, 16.85),
    "says OK late": ({"ok": (0.6, "OK\r\n")}, SETUP, 16.85),
    "acknowledges with a number": ({"ok": (0.8, "0\r\n")}, SETUP | {"timeout_s": 1.2}, 16.85),
    "ends with nothing": ({"end": "", "ok": (0, "OK")}, SETUP | {"reply_length": 5}, 16.85),
    "ends with ETX": ({"end": "\x03"}, {"reply_end": "\x03"}, 62.33),
    "streams with semicolons": ({"end": ";", "streams": True}, {"reply_end": ";", "query": None}, 62.33),
}


@pytest.mark.parametrize("case", BOARDS)
def test_a_board_that(connect, case):
    behaviour, keys, value = BOARDS[case]
    thermometer = connect(Board(**behaviour), **keys)
    assert [thermometer.readings()["temperature"] for _ in range(3)] == [value] * 3


@pytest.mark.parametrize(
    ("behaviour", "keys", "words"),
    [
        ({"end": ""}, {"startup_s": 0.0}, r"'62.33' \(5 characters\).*reply_length"),
        ({"end": ""}, {"reply_length": 4}, "'62.33' is longer than reply_length"),
        ({"needs_setup": True}, {"startup_s": 0.3}, r"no answer to T\?"),
    ],
)
def test_the_refusal_names_the_cause(connect, behaviour, keys, words):
    with pytest.raises(DeviceError, match=words):
        connect(Board(**behaviour), **keys).readings()


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"reply_length": 5, "query": None}, "serial-length-misplaced"),
        ({"decimal": ",", "separator": ","}, "serial-comma-twice"),
    ],
)
def test_keys_that_contradict_each_other(connect, keys, code):
    with pytest.raises(ConfigError) as raised:
        connect(Board(), **keys)
    assert raised.value.code == code
