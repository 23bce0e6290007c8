"""Checks the channels of an NI device in the rig file, before the device is opened."""

import re
from typing import Literal

from pydantic import ConfigDict

from ....config import ConfigError
from ....config.rig import Channel
from ....config.section import Section
from ....messages import Message
from ...devices.interfaces import DeviceSetup
from .kinds import KINDS, AnalogInput, CounterInput, Input, module_of

# DAQmx would read a comma or a colon as a list of channels.
_ONE_INPUT = re.compile(r"[A-Za-z0-9][\w-]*/_?[a-z]+\d+", re.ASCII)
_BY_NAME = {kind.model_fields["kind"].default: kind for kind in KINDS}


class _Kind(Section):
    model_config = ConfigDict(extra="ignore")
    kind: Literal["voltage", "bridge", "lvdt", "current", "rtd", "thermocouple", "encoder", "pulse"] = (
        "voltage"
    )


def checked_inputs(setup: DeviceSetup) -> list[tuple[Channel, Input]]:
    inputs = []
    problems: list[Message] = []
    users: dict[str, str] = {}
    for name, channel in setup.channels.items():
        place = setup.place(name)
        try:
            kind = setup.channel_options(name, _BY_NAME[setup.channel_options(name, _Kind).kind])
        except ConfigError as error:
            problems += error.problems
            continue
        if not _ONE_INPUT.fullmatch(channel.input):
            problems.append(
                Message(
                    "ni-not-one-input", 'Name one physical channel, such as "Dev1/ai0" or "Dev1/ctr0".'
                ).at(f"{place}.input")
            )
        elif (user := users.setdefault(channel.input.lower(), name)) != name:
            problems.append(
                Message(
                    "ni-input-used-twice",
                    "The channel {other} already uses {input}. Give each channel its own input.",
                    other=user,
                    input=channel.input,
                ).at(f"{place}.input")
            )
        if channel.signal_unit != kind.signal_unit:
            problems.append(
                Message(
                    "ni-wrong-signal-unit",
                    'Write "{unit}", which is the unit of {kind} inputs.',
                    unit=kind.signal_unit,
                    kind=kind.kind,
                ).at(f"{place}.signal_unit")
            )
        if kind.needs_range and channel.signal_range is None:
            problems.append(
                Message(
                    "ni-range-missing",
                    "signal_range is missing. Give the input's range, in {unit}.",
                    unit=kind.signal_unit,
                ).at(place)
            )
        problems += [problem.at(f"{place}.{key}") for key, problem in kind.problems(channel)]
        inputs.append((channel, kind))
    if not problems and all(isinstance(kind, CounterInput) for _, kind in inputs):
        problems.append(
            Message(
                "ni-no-analog-channel",
                "This device has no analog channel, so it has no sample clock. Put the drag channel on it.",
            ).at(setup.place())
        )
    if problems:
        raise ConfigError(*problems)
    return _with_one_timing_for_each_module(setup, inputs)


def _with_one_timing_for_each_module(
    setup: DeviceSetup, inputs: list[tuple[Channel, Input]]
) -> list[tuple[Channel, Input]]:
    """DAQmx needs the same mode on all channels of a module, so one channel may give it for all."""
    timings: dict[str, str] = {}
    for channel, kind in inputs:
        timing = kind.adc_timing if isinstance(kind, AnalogInput) else None
        if timing and timings.setdefault(module_of(channel).lower(), timing) != timing:
            raise ConfigError(
                Message(
                    "ni-timings-differ",
                    "The channels of {module} have different values of adc_timing. Give them the same one.",
                    module=module_of(channel),
                ).at(setup.place())
            )
    return [
        (
            channel,
            kind.model_copy(update={"adc_timing": timings.get(module_of(channel).lower())})
            if isinstance(kind, AnalogInput)
            else kind,
        )
        for channel, kind in inputs
    ]
