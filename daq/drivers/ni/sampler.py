"""Continuous sampling on the NI device's own clock."""

import hashlib
import platform
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from nidaqmx import constants
from nidaqmx.stream_readers import AnalogMultiChannelReader
from numpy.typing import NDArray

from ....messages import Message
from ...devices.current_loop import blank_faults
from ...devices.interfaces import DeviceSetup, Sampler, Samples
from ...errors import DeviceError
from .inputs import checked_inputs
from .kinds import KINDS, AnalogInput, CounterInput, Current, Input, Lvdt
from .link import Link, NiOptions

_BLOCK_S = 0.02
_BUFFER_S = 20.0
_LINK_GRACE_S = 0.25
# A gRPC message holds at most 4 MiB.
_MOST_VALUES = 250_000
_COUNTER_ADVICE = Message(
    "ni-counter-refused",
    "The counter was refused. Name it through the module that its sensor is wired to, such as "
    '"cDAQ1Mod3/ctr0". Or name the pins in its options, such as "/cDAQ1Mod3/PFI0": a_terminal and b_terminal '
    "for an encoder, and terminal for a pulse wheel.",
)


def _refusal(physical: str, kind: Input) -> Message:
    if isinstance(kind, Lvdt):
        return Message(
            "ni-lvdt-refused",
            "The input {input} does not accept this LVDT. A bare LVDT needs a module that excites it, such as "
            "the PXIe-4340, and an excitation that this module offers. If the LVDT has its own conditioner, "
            'write kind = "voltage".',
            input=physical,
        )
    return Message(
        "ni-input-refused",
        "The input {input} does not accept this channel's signal_range or options. Compare them with the "
        "module's data sheet.",
        input=physical,
    )


class NiDaqmx(Sampler):
    """Each acquisition makes new tasks, so that a failure in one cannot affect the next."""

    options_model = NiOptions
    channel_options_model = KINDS

    def __init__(self, setup: DeviceSetup) -> None:
        super().__init__(setup)
        self._server = setup.options(NiOptions).server
        self._channels, kinds = zip(*checked_inputs(setup), strict=True)
        self._analog = {at: kind for at, kind in enumerate(kinds) if isinstance(kind, AnalogInput)}
        self._counted = {at: kind for at, kind in enumerate(kinds) if isinstance(kind, CounterInput)}
        self._loops = {name: at for at, name in enumerate(setup.channels) if isinstance(kinds[at], Current)}
        self._units = np.array([kind.per_daqmx_unit for kind in self._analog.values()])
        self._silence_s = setup.rig.acquisition.silence_s
        self._link = Link(None)
        self._tasks: list[Any] = []  # the analog task, then one for each counter
        self._leftovers = True  # whether the server may still hold tasks of ours
        self._faults: dict[str, Message] = {}

    def _new_task(self) -> Any:
        name = ""
        if self._server:
            # A server keeps the task of a client that died, and with it the device. A campaign has one writer,
            # so a task of this name can only be such a leftover.
            owner = f"{platform.node()} {self.setup.folder.resolve()} {self.setup.name} {len(self._tasks)}"
            name = "towtank_" + hashlib.sha256(owner.encode(errors="replace")).hexdigest()[:16]
            if self._leftovers:
                self._link.clear_task(name)
        self._tasks.append(self._link.task(name))
        return self._tasks[-1]

    def _configure(self) -> None:
        continuous = constants.AcquisitionType.CONTINUOUS
        analog = self._new_task()
        for at, kind in self._analog.items():
            with self._link.explained(_refusal(self._channels[at].input, kind)):
                kind.add(analog, self._channels[at])
        analog.timing.cfg_samp_clk_timing(self.setup.rig.acquisition.rate_Hz, sample_mode=continuous)
        analog.control(constants.TaskMode.TASK_VERIFY)
        self._rate_Hz = float(analog.timing.samp_clk_rate)
        for at, counted in self._counted.items():
            # A chassis has several timing engines, and chooses this task's only on reserving it.
            analog.control(constants.TaskMode.TASK_RESERVE)
            counter = self._new_task()
            clock = analog.timing.samp_clk_term
            with self._link.explained(_COUNTER_ADVICE):
                counted.add(counter, self._channels[at])
                counter.timing.cfg_samp_clk_timing(self._rate_Hz, source=clock, sample_mode=continuous)
                counter.control(constants.TaskMode.TASK_VERIFY)
        self._leftovers = False

    def open(self) -> None:
        self._link = Link(self._server)
        try:
            with self._link.explained():
                self._configure()
        finally:
            self.halt()

    def close(self) -> None:
        self.halt()

    def start(self) -> float:
        self.halt()
        self._link = Link(self._server)
        try:
            with self._link.explained():
                self._configure()
                analog, *counters = self._tasks
                self._reader = AnalogMultiChannelReader(analog.in_stream)
                self._reader.verify_array_shape = False  # It costs a call to the device in each read.
                self._speeds = {
                    at: kind.speed(counter, self._rate_Hz)
                    for (at, kind), counter in zip(self._counted.items(), counters, strict=True)
                }
                for task in self._tasks:
                    # Some devices take only a whole number of transfers.
                    task.in_stream.input_buf_size = 4096 * (1 + int(_BUFFER_S * self._rate_Hz) // 4096)
                # The counters must be waiting when the clock's first tick comes.
                for task in reversed(self._tasks):
                    task.start()
        except BaseException:
            self.halt()
            raise
        self._link.limit_calls_to(self._silence_s + _LINK_GRACE_S)
        return self._rate_Hz

    def read(self) -> Samples:
        if not self._tasks:
            raise DeviceError(Message("ni-not-sampling", "The device is not sampling."))
        with self._link.explained():
            # Take all that waits, so that the interlocks never judge old samples after a delay.
            waiting = min(self._tasks[0].in_stream.avail_samp_per_chan, _MOST_VALUES // len(self._channels))
            count = max(1, waiting, round(_BLOCK_S * self._rate_Hz))
            block, analog = np.empty((count, len(self._channels))), np.empty((len(self._analog), count))
            self._fill(self._reader.read_many_sample, analog)
            block[:, list(self._analog)] = analog.T * self._units
            for column, speed in self._speeds.items():
                block[:, column] = speed.read(count, self._fill)
        self._faults = {
            name: fault
            for name, column in self._loops.items()
            if (fault := blank_faults(name, block[:, column], self._rate_Hz))
        }
        return block

    def channel_faults(self) -> Mapping[str, Message]:
        return self._faults

    def _fill(self, read: Callable[..., int], samples: NDArray[Any]) -> None:
        count = samples.shape[-1]
        # The device's own timeout comes well before the link's, so that the two can be told apart.
        timeout_s = max(self._silence_s - 2 * _LINK_GRACE_S, self._silence_s / 2, 2 / self._rate_Hz)
        if (given := read(samples, count, timeout_s)) != count:
            raise DeviceError(
                Message(
                    "ni-samples-lost",
                    "Samples were lost: the device gave {given} of {count}.",
                    given=given,
                    count=count,
                )
            )

    def halt(self) -> None:
        link, self._link, self._tasks = self._link, Link(None), []
        link.close()
        self._leftovers |= link.failed
