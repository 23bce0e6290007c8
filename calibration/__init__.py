"""Weights to curve to certificate."""

from .certificate import (
    CalibrationPoint,
    Certificate,
    SpeedCertificate,
    SpeedPoint,
    read_certificate,
    save_certificate,
)
from .curve import CalibrationError
from .force import certify
from .speed import certify_speed

__all__ = [
    "CalibrationError",
    "CalibrationPoint",
    "Certificate",
    "SpeedCertificate",
    "SpeedPoint",
    "certify",
    "certify_speed",
    "read_certificate",
    "save_certificate",
]
