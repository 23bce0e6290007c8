"""The sensors on the emulated NI inputs that give another quantity than the tank's own signal."""

from collections.abc import Callable
from typing import Any

import numpy as np
from nidaqmx import constants
from nidaqmx.error_codes import DAQmxErrors as Errors

from ...config.rig import FORCE_CHANNELS, Channel
from ...daq.devices.interfaces import Samples
from .ni_modules import DaqError, Module, require_one_of

Conversion = Callable[[Samples], Samples]  # from the tank's signal to what DAQmx returns

LVDT_mV_V_PER_mm = 80.0
_UNITS_PER_mm = {constants.LengthUnits.METERS.value: 1e-3, constants.LengthUnits.INCHES.value: 1 / 25.4}
_mm_OF_SENSITIVITY = {
    constants.LVDTSensitivityUnits.MILLIVOLTS_PER_VOLT_PER_MILLIMETER.value: 1.0,
    constants.LVDTSensitivityUnits.MILLIVOLTS_PER_VOLT_PER_MILLI_INCH.value: 0.0254,
}
_SATURATION_mA = (3.8, 20.5)


def lvdt(request: Any, module: Module) -> Conversion:
    """The module measures a ratio of voltages, and divides it by the sensitivity that it was told."""
    require_one_of(request.units_raw, _UNITS_PER_mm, "AI.LVDT.Units")
    require_one_of(request.sensitivity_units_raw, _mm_OF_SENSITIVITY, "AI.LVDT.SensitivityUnits")
    require_one_of(request.ac_excit_wire_mode_raw, (4, 5, 6), "AI.ACExcit.WireMode")
    if request.voltage_excit_source_raw == constants.ExcitationSource.INTERNAL.value:
        require_one_of(request.voltage_excit_val, module.lvdt_V, "AI.Excit.Val")
        low_Hz, high_Hz = module.lvdt_Hz
        if not low_Hz <= request.voltage_excit_freq <= high_Hz:
            raise DaqError(
                Errors.INVALID_ATTRIBUTE_VALUE, f"AI.ACExcit.Freq must be from {low_Hz:g} to {high_Hz:g}."
            )
    told_mV_V_per_mm = request.sensitivity / _mm_OF_SENSITIVITY[request.sensitivity_units_raw]
    gain = LVDT_mV_V_PER_mm / told_mV_V_per_mm * _UNITS_PER_mm[request.units_raw]
    return lambda core_mm: gain * core_mm


def transmitter(name: str, channel: Channel) -> Conversion:
    """The current in A. A force transmitter gives 12 mA with no load, so that it can show both directions."""

    def current_A(signal: Samples) -> Samples:
        if name in FORCE_CHANNELS:
            signal = 12 + 8 * signal / (channel.signal_range or 1.0)
        return np.clip(signal, *_SATURATION_mA) / 1000

    return current_A
