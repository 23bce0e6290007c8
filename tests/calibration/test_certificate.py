import pytest

from towtank.calibration import (
    CalibrationError,
    CalibrationPoint,
    certify,
    read_certificate,
    save_certificate,
)
from towtank.calibration.certificate import SpeedPoint
from towtank.calibration.speed import certify_speed

FORCE = certify("drag", [CalibrationPoint(load, load / 7 + load % 3 / 1000) for load in (0, 10, 20, 30)])


def passages(*gains, time_u_s=0.001):
    return [
        SpeedPoint(speed, 20.0, 0.004, 20 / speed / gain, time_u_s) for speed, gain in enumerate(gains, 1)
    ]


def test_certificates_are_numbered_and_never_overwritten(tmp_path):
    (tmp_path / "drag-002.json.partial").write_bytes(b"left by a crash")
    speed = certify_speed(passages(1, 1))
    saved = [save_certificate(tmp_path, certificate) for certificate in (FORCE, FORCE, speed)]
    assert [certificate.id for certificate in saved] == ["drag-001", "drag-003", "speed-001"]
    assert [read_certificate(tmp_path / f"{certificate.id}.json") for certificate in saved] == saved


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text.replace('"dof": 2', '"dof": 3'), "checksum"),
        (lambda text: text[:200], "damaged"),
        (lambda text: "[]", "not a certificate"),
        (lambda text: text.replace('"format_version": 2', '"format_version": 3'), "newer towtank"),
    ],
)
def test_a_changed_certificate_is_refused(tmp_path, spoil, message):
    path = tmp_path / "drag-001.json"
    path.write_text(spoil(FORCE.to_json()), encoding="utf-8")
    with pytest.raises(CalibrationError, match=f"drag-001.json.*{message}"):
        read_certificate(path)


def test_line_endings_and_a_byte_order_mark_are_no_damage(tmp_path):
    path = tmp_path / "copy.json"
    path.write_text(FORCE.to_json(), encoding="utf-8-sig", newline="\r\n")
    assert read_certificate(path) == FORCE


def test_the_distance_error_does_not_average_out():
    certificate = certify_speed(passages(*[1.002] * 5, time_u_s=1e-6))
    assert certificate.accepted
    assert (certificate.gain, certificate.gain_u) == pytest.approx((1.002, 1.002 * 0.004 / 20), rel=1e-4)


def test_scatter_beyond_the_stated_timing_counts():
    certificate = certify_speed(passages(1.001, 0.999, 1.0, time_u_s=0))
    assert certificate.gain_u == pytest.approx((0.001**2 / 3 + 0.0002**2) ** 0.5)


def test_a_poor_speed_calibration_is_refused():
    assert "Passage 2" in certify_speed(passages(1, 1.01, 1)).problems[0]
    assert "max_speed_error_pct" in certify_speed(passages(1.1, 1.1)).problems[0]
    with pytest.raises(CalibrationError, match="above zero"):
        certify_speed([SpeedPoint(1, 20, 0, 0, 0)])
