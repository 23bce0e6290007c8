"""Runs the conformance checks on one device, and holds those of a sampler and a gauge."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....config import ConfigError
from ....config.rig import DeviceEntry
from ....formats.errors import TowtankError
from ....messages import Message
from ...campaign.folder import Campaign
from ...devices.connection import OPEN_S, make_device
from ...devices.interfaces import (
    Carriage,
    Crew,
    DeviceSetup,
    Gauge,
    Sampler,
)
from ...operator import Prompt
from .carriage import CarriageChecks
from .trial import RuleBroken, Trial, require

_PAUSE_S, _LAG_S, _CATCH_UP_S = 0.5, 0.25, 5.0


def conformance_problems(folder: str | Path, name: str, *, move: bool = False) -> list[Message]:
    """Test the driver of one device, and list each rule of towtank's that the driver breaks.

    The test opens the device, so the device, or a mock of it, must be connected.

    Args:
        folder: The campaign folder whose rig file describes the device.
        name: The device's name, as in `[devices.NAME]`.
        move: Whether a carriage may be started. It then travels 2 m and part of the way back, at up to 1 m/s,
            and no interlock watches it. Only then are `begin`, `stop` and any `change_speed` tested,
            including the rule that `begin` raises `DeviceError` unless a new move is prepared.

    Returns:
        One sentence for each problem. The list is empty if the driver passes.

    Raises:
        ConfigError: The rig has no such device, or the device's keys are wrong.
        CampaignError: The folder is not a campaign, or another command is using it.
    """
    campaign = Campaign(folder)
    if name not in campaign.rig.devices:
        raise ConfigError(
            Message(
                "conformance-unknown-device",
                "The rig in {folder} has no device {name}. Its devices are {devices}.",
                folder=folder,
                name=name,
                devices=", ".join(campaign.rig.devices),
            )
        )
    trial = Trial(make_device(DeviceSetup(name, campaign.rig, campaign.plan, campaign.folder)))
    problems = []
    with campaign.writing():
        try:
            for topic, check in _Checks(trial).checks(move):
                try:
                    check()
                except TowtankError as error:
                    problems.append(error.message.at(topic))
                    if topic == "opening":
                        break
        finally:
            trial.finish()
    return problems


class _Checks:
    def __init__(self, trial: Trial) -> None:
        self._trial, self._device, self._rig = trial, trial.device, trial.device.setup.rig

    def checks(self, move: bool) -> Iterator[tuple[str, Callable[[], None]]]:
        device = self._device
        yield "options", self._options
        yield "opening", self._opening
        if isinstance(device, Sampler) and device.setup.channels:
            yield "sampling", lambda: self._sampling(device)
        if isinstance(device, Gauge):
            yield "readings", lambda: self._readings(device)
        if isinstance(device, Carriage):
            carriage = CarriageChecks(self._trial, device)
            yield "preparing", carriage.preparing
            if move and device.driven:
                yield "moving", carriage.moving
        if isinstance(device, Crew):
            yield "crew", lambda: self._crew(device)

    def _options(self) -> None:
        setup = self._device.setup
        entry = DeviceEntry.model_validate(self._rig.devices[setup.name].model_dump() | {"no_such_key": 1})
        rig = self._rig.model_copy(update={"devices": self._rig.devices | {setup.name: entry}})
        with suppress(ConfigError):
            type(self._device)(replace(setup, rig=rig))
            raise RuleBroken(
                Message(
                    "driver-accepts-unknown-key",
                    "An unknown key must raise ConfigError. Check the keys with setup.options.",
                )
            )

    def _opening(self) -> None:
        device = self._device
        for step in (device.close, device.open, device.close, device.close, device.open):
            self._trial.call(step, OPEN_S)

    def _sampling(self, sampler: Sampler) -> None:
        for pause_s in (_PAUSE_S, 0.0):
            before_s = self._trial.clock.now()
            rate_Hz = self._trial.call(sampler.start, OPEN_S)
            try:
                require(
                    0 < rate_Hz < math.inf,
                    Message("driver-gives-no-rate", "`start` must return the sample rate in Hz."),
                )
                self._keeps_time(sampler, rate_Hz, before_s, pause_s)
            finally:
                self._trial.call(sampler.halt)

    def _keeps_time(self, sampler: Sampler, rate_Hz: float, before_s: float, pause_s: float) -> None:
        """Samples that come while nobody reads must be kept, so the count catches up with the clock."""
        started_s, timeout_s = self._trial.clock.now(), self._rig.acquisition.silence_s + 0.5
        first = self._trial.call(sampler.read, timeout_s)
        kept, block, count = np.array(first), first, 0
        time.sleep(pause_s)
        deadline_s = time.monotonic() + _CATCH_UP_S
        while True:
            shaped = isinstance(block, np.ndarray) and block.shape[1:] == (len(sampler.setup.channels),)
            require(
                shaped and len(block),
                Message(
                    "driver-wrong-block-shape",
                    "`read` must return at least one row, with one column for each channel.",
                ),
            )
            require(
                block.dtype == np.float64 and np.isfinite(block).all(),
                Message("driver-wrong-sample-type", "Samples must be finite numbers of the type float64."),
            )
            require(
                np.array_equal(first, kept),
                Message("driver-reuses-array", "`read` must return a new array each time."),
            )
            count += len(block)
            now_s, sampled_s = self._trial.clock.now(), count / rate_Hz
            too_many = sampled_s > 1.05 * (now_s - before_s) + 2 / rate_Hz + _LAG_S / 2
            require(
                not too_many,
                Message(
                    "driver-samples-too-fast",
                    "The samples come faster than the {rate_Hz:g} Hz that `start` returned.",
                    rate_Hz=rate_Hz,
                ),
            )
            if block is not first and sampled_s >= max(2 * pause_s, now_s - started_s - _LAG_S):
                return
            require(
                time.monotonic() < deadline_s,
                Message(
                    "driver-loses-samples",
                    "Samples are lost, or they come slower than {rate_Hz:g} Hz.",
                    rate_Hz=rate_Hz,
                ),
            )
            block = self._trial.call(sampler.read, timeout_s)

    def _readings(self, gauge: Gauge) -> None:
        for _ in range(3):
            readings = self._trial.call(gauge.readings)
            require(
                readings.keys() == gauge.setup.channels.keys(),
                Message("driver-reading-missing", "`readings` must return one reading for each channel."),
            )
            require(
                all(map(math.isfinite, readings.values())),
                Message("driver-reading-not-finite", "Each reading must be a finite number."),
            )

    def _crew(self, crew: Crew) -> None:
        reading = self._trial.call(
            lambda: crew.perform(Prompt("temperature", "What is the water temperature?", unit="°C"))
        )
        require(
            reading is not None and math.isfinite(reading),
            Message(
                "driver-crew-gives-no-reading", "`perform` must return the reading that the prompt asks for."
            ),
        )
