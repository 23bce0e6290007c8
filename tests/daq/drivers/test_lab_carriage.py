"""The example of a lab's own carriage, against a mock of its controller."""

import ast
import importlib
import importlib.util
import math
import socketserver
import threading
import time
from pathlib import Path

import pytest

from towtank.daq import Campaign, DeviceError, DeviceSetup, Move, conformance_problems

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "lab_driver"


class Winch(socketserver.ThreadingTCPServer):
    """Moves with no ramps, at five times the speed that it reports, and runs its stored move at every GO."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Link)
        self.position_mm = self.target_mm = 4000.0
        self.stored, self.starts, self.time_s = None, 0, time.monotonic()
        self.before_reply = ""

    def obey(self, command, *values):
        elapsed_s, self.time_s = time.monotonic() - self.time_s, time.monotonic()
        left_mm, speed_mm_s = self.target_mm - self.position_mm, self.stored[1] if self.stored else 0
        step_mm = math.copysign(5 * speed_mm_s * elapsed_s, left_mm)
        self.position_mm = self.target_mm if abs(step_mm) >= abs(left_mm) else self.position_mm + step_mm
        if command == "LOAD":
            self.stored = [int(value) // 10 * 10 for value in values]
            return self.stored
        if command == "STATUS":
            moving = self.position_mm != self.target_mm
            return (
                round(self.position_mm),
                round(math.copysign(speed_mm_s, left_mm)) if moving else 0,
                int(moving),
                0,
            )
        if command == "GO":
            self.target_mm, self.starts = self.stored[0], self.starts + 1
        elif command == "STOP":
            self.target_mm = self.position_mm
        return ()


class Link(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        for line in self.rfile:
            number, *words = line.decode().split()
            reply = " ".join(map(str, (number, "OK", *self.server.obey(*words))))
            self.wfile.write(f"{self.server.before_reply}{reply}\r\n".encode())


@pytest.fixture
def driver_class(monkeypatch):
    spec = importlib.util.spec_from_file_location("towtank_winch", EXAMPLE / "towtank_winch.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    monkeypatch.setattr("towtank.daq.procedures.conformance.drivers.make_device", module.WinchCarriage)
    return module.WinchCarriage


@pytest.fixture
def winch(tmp_path, edit):
    with Winch() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        Campaign.create(tmp_path)
        device = {
            "driver": "winch",
            "port": f"socket://127.0.0.1:{server.server_address[1]}",
            "timeout_s": 5.0,
        }
        edit(tmp_path / "rig.toml", {"devices.winch": device, "carriage.device": "winch"})
        yield server
        server.shutdown()


def test_the_example_carriage_conforms(driver_class, winch, tmp_path):
    assert conformance_problems(tmp_path, "winch", move=True) == []
    assert winch.starts == 2
    assert 4000 < winch.position_mm <= 6000


@pytest.mark.parametrize(
    ("method", "when"),
    [("state", "after a move had ended"), ("stop", "after a move was stopped"), ("open", "was opened")],
)
def test_the_suite_finds_a_driver_that_would_start_an_old_move(driver_class, winch, tmp_path, method, when):
    correct = getattr(driver_class, method)

    def forgetful(self):
        result = correct(self)
        self._prepared = True
        return result

    setattr(driver_class, method, forgetful)
    (problem,) = conformance_problems(tmp_path, "winch", move=True)
    assert problem.code == "driver-begins-unprepared"
    assert when in problem
    assert winch.position_mm == winch.target_mm


def test_the_suite_finds_a_stop_that_does_not_cancel_the_prepared_move(driver_class, winch, tmp_path):
    driver_class.stop = lambda self: self._ask("STOP")
    (problem,) = conformance_problems(tmp_path, "winch", move=True)
    assert "had cancelled a prepared move" in problem


def test_it_passes_over_a_late_reply_and_a_stop_cancels_its_move(driver_class, winch, tmp_path):
    campaign = Campaign(tmp_path)
    carriage = driver_class(DeviceSetup("winch", campaign.rig, campaign.plan, tmp_path))
    carriage.open()
    winch.before_reply = "991 OK 1 1 1 1\r\n"
    assert carriage.prepare(Move(9.0, 1.234, 0.8, 0.8)) == Move(9.0, 1.23, 0.8, 0.8)
    carriage.stop()
    with pytest.raises(DeviceError, match="no new move"):
        carriage.begin()
    carriage.close()
    assert winch.starts == 0


@pytest.mark.parametrize("path", sorted(EXAMPLE.glob("*.py")), ids=lambda path: path.name)
def test_the_examples_use_only_exported_names(path):
    imports = [
        node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)
    ]
    ours = [node for node in imports if node.module.startswith("towtank")]
    assert ours
    for node in ours:
        assert node.module.count(".") == 1
        assert {each.name for each in node.names} <= set(importlib.import_module(node.module).__all__)
