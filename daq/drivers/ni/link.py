"""The way to NI-DAQmx, on this PC or on a gRPC server, and its errors in plain words."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Annotated, Any

import nidaqmx
from nidaqmx import errors
from pydantic import AfterValidator, Field

from ....config.section import Section
from ....messages import Message, joined
from ...devices.interfaces import DeviceSetup
from ...errors import DeviceError
from ..ports import host_and_port

_SETUP_S = 5.0
_CAUSES = {
    (-200279, -200361, -201314): Message(
        "ni-buffer-overrun",
        "There was a buffer overrun: samples were lost. Close other programs, or lower acquisition.rate_Hz.",
    ),
    (-200284,): Message(
        "ni-timeout",
        "There was a timeout: the device gives no samples. Check its power and its sample clock.",
    ),
    (-88705, -88708, -88709, -200045, -50405, -201003): Message(
        "ni-device-removed", "The device was removed. Check its cable and its power."
    ),
    (-50103, -200022): Message(
        "ni-device-in-use",
        "The device is in use by another program. Close that program, and any test panel in NI MAX.",
    ),
    (-200220, -200170): Message(
        "ni-unknown-input",
        "A device, an input or a line does not exist. Compare the names in rig.toml with those in NI MAX.",
    ),
}


def _in_nis_words(error: Exception) -> Message:
    return Message("ni-error", "NI-DAQmx reports: {text}", text=" ".join(str(error).split())[:400])


class NiOptions(Section):
    server: Annotated[str, AfterValidator(host_and_port)] | None = Field(
        None, description="HOST:PORT of NI's gRPC Device Server. Leave it empty for a device on this PC."
    )


def server_of(setup: DeviceSetup) -> str | None:
    """The gRPC server of the rig's NI inputs. None means this PC."""
    rig = setup.rig
    for name in (rig.channels["drag"].device, *rig.devices):
        if rig.devices[name].driver == "nidaqmx":
            return replace(setup, name=name).options(NiOptions).server
    return None


class _DeadlineChannel:
    """A gRPC channel with a time limit on each call. nidaqmx sets no deadline, so a dead link would hang it."""

    def __init__(self, server: str, timeout_s: float) -> None:
        import grpc

        options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
        self._channel = grpc.insecure_channel(f"dns:///{server}", options)
        self.timeout_s = timeout_s

    def unary_unary(self, *method: Any, **coding: Any) -> Callable[..., Any]:
        # Made only when called: each task asks for some 400 methods, and calls a dozen.
        return lambda request, **keywords: self._channel.unary_unary(*method, **coding)(
            request, timeout=self.timeout_s, **keywords
        )

    def __getattr__(self, name: str) -> Any:
        return getattr(self._channel, name)


class Link:
    """One connection. After a failure, close it and make a new one.

    Attributes:
        failed: Whether a call has failed, so that a server may still hold its task.
    """

    def __init__(self, server: str | None, timeout_s: float = _SETUP_S) -> None:
        self.server = server
        self._channel = _DeadlineChannel(server, timeout_s) if server else None
        self._tasks: list[Any] = []
        self.failed = self._lost = False

    def limit_calls_to(self, timeout_s: float) -> None:
        if self._channel:
            self._channel.timeout_s = timeout_s

    def session(self, name: str = "") -> Any:
        """What nidaqmx takes as `grpc_options`."""
        return self._channel and nidaqmx.GrpcSessionOptions(self._channel, name)

    def task(self, name: str = "") -> Any:
        """A task that is closed with this link."""
        self._tasks.append(nidaqmx.Task(name, grpc_options=self.session(name)))
        return self._tasks[-1]

    def clear_task(self, name: str) -> None:
        """Remove a server's task of this name, if it has one."""
        nidaqmx.Task(name, grpc_options=self.session(name)).close()

    def close(self) -> None:
        tasks, self._tasks = self._tasks, []
        for task in tasks:
            if not self._lost:
                with suppress(DeviceError), self.explained():
                    task.close()
        if self._channel:
            self._channel.close()

    @contextmanager
    def explained(self, advice: Message | None = None) -> Iterator[None]:
        """`advice` goes in front of an error whose cause is not known."""
        try:
            yield
        except (errors.DaqNotFoundError, errors.DaqNotSupportedError):
            raise DeviceError(
                Message(
                    "ni-driver-missing",
                    "NI's driver is not on this PC. Install NI-DAQmx from ni.com/downloads (Windows or "
                    "Linux). Or write "
                    'server = "HOST:31763" to use another PC that runs NI-DAQmx and the NI gRPC Device Server.',
                )
            ) from None
        except errors.RpcError as error:
            self._lost = self.failed = True
            raise DeviceError(
                Message(
                    "ni-link-dead",
                    "The link to the NI gRPC server at {server} is dead ({cause}). "
                    "Check the network, and that the server is running. It accepts other PCs only after its "
                    "address is set in its server_config.json.",
                    server=self.server,
                    cause=str(error.description),
                )
            ) from None
        except errors.DaqError as error:
            self.failed = True
            cause = next((text for codes, text in _CAUSES.items() if error.error_code in codes), None)
            number = Message("ni-error-number", "(DAQmx error {number})", number=int(error.error_code))
            told = [cause] if cause else [*filter(None, [advice]), _in_nis_words(error)]
            raise DeviceError(joined([*told, number])) from None
        except errors.Error as error:
            raise DeviceError(_in_nis_words(error)) from None
