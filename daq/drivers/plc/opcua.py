"""The signals of a PLC in OPC UA nodes."""

import asyncio
import threading
from collections.abc import Awaitable, Callable, Collection, Coroutine, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds

from ....messages import Message
from ...errors import DeviceError
from ..links import drop_unsent_on_close
from .link import Unreadable, no_answer, silence
from .opcua_session import Sessions, cause_of
from .options import OpcUaOptions
from .signals import FLAGS, QUANTITIES, Node

Result = TypeVar("Result")
_TYPES = {
    "bool": ua.VariantType.Boolean,
    "int8": ua.VariantType.SByte,
    "uint8": ua.VariantType.Byte,
    "int16": ua.VariantType.Int16,
    "uint16": ua.VariantType.UInt16,
    "int32": ua.VariantType.Int32,
    "uint32": ua.VariantType.UInt32,
    "int64": ua.VariantType.Int64,
    "uint64": ua.VariantType.UInt64,
    "float32": ua.VariantType.Float,
    "float64": ua.VariantType.Double,
}
_TYPE_NAMES = {variant: name for name, variant in _TYPES.items()}
_OPEN_S, _RECONNECT_S, _GOODBYE_S = 15.0, 2.0, 1.0
_NOT_OPEN = Message("plc-not-connected", "The connection to the PLC is closed.")


class _Lost(DeviceError):
    """The connection or the session has ended."""


class OpcUaLink:
    """One session, served by a thread of its own. A request does not wait for the answer to another."""

    def __init__(self, options: OpcUaOptions, places: Mapping[str, Node]) -> None:
        silence("asyncua")
        self._options, self._places, self._sessions = options, places, Sessions(options)
        self._loop: asyncio.AbstractEventLoop | None = None
        self._using_loop = threading.Lock()
        self._session: asyncio.Task[Client] | None = None
        self._ids: dict[str, ua.NodeId] = {}
        self._types: dict[str, str] = {}

    def open(self) -> None:
        self.close()
        loop = self._loop = asyncio.new_event_loop()
        loop.set_exception_handler(lambda *_: None)  # Every failure that matters reaches a caller.
        threading.Thread(target=self._serve, args=(loop,), name="OPC UA", daemon=True).start()
        self._run(self._connected(_OPEN_S))

    @staticmethod
    def _serve(loop: asyncio.AbstractEventLoop) -> None:
        loop.run_forever()
        loop.close()

    def close(self) -> None:
        with self._using_loop:
            loop, self._loop = self._loop, None
        if loop:
            asyncio.run_coroutine_threadsafe(self._wind_up(), loop).result()
            loop.call_soon_threadsafe(loop.stop)

    async def _wind_up(self) -> None:
        client, self._session = self._client, None
        if client:
            with suppress(Exception):
                await asyncio.wait_for(client.disconnect(), _GOODBYE_S)
            _abort(client)
        if left := asyncio.all_tasks() - {asyncio.current_task()}:
            for task in left:
                task.cancel()
            await asyncio.wait(left, timeout=_GOODBYE_S)

    def _run(self, work: Coroutine[Any, Any, Result]) -> Result:
        with self._using_loop:
            if self._loop is None:
                work.close()
                raise DeviceError(_NOT_OPEN)
            future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result(_OPEN_S + 2 * self._options.timeout_s)
        except (CancelledError, TimeoutError):
            future.cancel()
            raise DeviceError(_NOT_OPEN) from None

    @property
    def _client(self) -> Client | None:
        task = self._session
        return task.result() if task and task.done() and not (task.cancelled() or task.exception()) else None

    async def _connected(self, timeout_s: float) -> Client:
        """A slow connection goes on after this has timed out, and serves the next request."""
        if self._session is None or (self._session.done() and not self._client):
            self._session = asyncio.create_task(self._connect())
        try:
            return await asyncio.wait_for(asyncio.shield(self._session), timeout_s)
        except TimeoutError:
            raise DeviceError(no_answer(self._options.url, timeout_s, "the key url")) from None

    async def _connect(self) -> Client:
        client = await self._sessions.connect()
        try:
            by_uri = any(place.node.startswith("nsu=") for place in self._places.values())
            spaces = await client.get_namespace_array() if by_uri else []
        except Exception as error:
            _abort(client)
            raise self._lost(error) from None
        self._ids = {name: _node_id(place.node, spaces) for name, place in self._places.items()}
        return client

    def _lost(self, error: Exception) -> _Lost:
        return _Lost(
            Message(
                "plc-connection-lost",
                "The connection to the PLC at {url} has failed ({cause}). Check its cable and its power.",
                url=self._options.url,
                cause=cause_of(error),
            )
        )

    async def _request(self, send: Callable[[Client], Awaitable[Result]], *, connect: bool = True) -> Result:
        timeout_s = self._options.timeout_s
        client = await self._connected(max(_RECONNECT_S, timeout_s)) if connect else self._client
        if client is None:
            raise DeviceError(_NOT_OPEN)
        try:
            return await asyncio.wait_for(send(client), timeout_s)
        except Exception as error:
            if self._client is client:
                self._session = None
            _abort(client)
            if isinstance(error, TimeoutError):
                raise DeviceError(no_answer(self._options.url, timeout_s, "the key url")) from None
            raise self._lost(error) from None

    def _ask(self, send: Callable[[Client], Awaitable[Result]]) -> Result:
        """A request that may arrive twice. It gets a new session if the PLC has ended the old one."""
        try:
            return self._run(self._request(send))
        except _Lost:
            return self._run(self._request(send))

    def number_type(self, name: str) -> str:
        if name not in self._types:
            try:
                self.read([name])
            except Unreadable:
                if name != "stop":
                    raise
        return self._types.get(name, "bool")  # A stop is tried even if its node cannot be read.

    def read(self, names: Collection[str]) -> dict[str, float]:
        def send(client: Client) -> Awaitable[list[ua.DataValue]]:
            wanted = [ua.ReadValueId(self._ids[name], AttributeIds.Value) for name in names]
            return client.uaclient.read(ua.ReadParameters(NodesToRead=wanted))

        return {name: self._number(name, value) for name, value in zip(names, self._ask(send), strict=True)}

    def _number(self, name: str, value: ua.DataValue) -> float:
        self._require_good(name, "read", value.StatusCode or ua.StatusCode())
        variant, place = value.Value or ua.Variant(), self._places[name]
        is_list = isinstance(variant.Value, list)
        number_type = None if is_list else _TYPE_NAMES.get(variant.VariantType)
        needs_number = name in (*QUANTITIES, "heartbeat", "alive")
        if place.bit is not None:
            needed, fits = "a whole number", "int" in (number_type or "")
        else:
            needed = "a Boolean" if name in FLAGS else "a number"
            fits = not (needs_number and number_type == "bool")
        if number_type is None or not fits:
            raise Unreadable(
                Message(
                    "plc-node-of-other-type",
                    "The node of {signal} ({node}) holds {found}, but towtank needs {needed}. Check the node.",
                    signal=name,
                    node=place.node,
                    found="a list" if is_list else f"the type {variant.VariantType.name}",
                    needed=needed,
                )
            )
        self._types[name] = number_type
        return float(variant.Value)

    def _require_good(self, name: str, action: str, status: ua.StatusCode) -> None:
        if status.is_good():
            return
        if status.name == "BadTypeMismatch":
            self._types.pop(name, None)  # The PLC has a new program.
        is_slip = status.name.startswith(("BadNodeId", "BadAttributeId"))
        raise Unreadable(
            Message(
                "plc-bad-status",
                "towtank cannot {action} {signal} ({node}): the PLC gives the status {status}. {advice}",
                action=action,
                signal=name,
                node=self._places[name].node,
                status=status.name,
                advice="Check the node, and the number of its namespace."
                if is_slip
                else "Check that the node can be written, and by this user."
                if action == "write"
                else "Look for a fault of the PLC or of its sensor.",
            )
        )

    def _writing(self, numbers: Mapping[str, float]) -> Callable[[Client], Awaitable[list[ua.StatusCode]]]:
        """Each value goes in its node's own type, and with no status or time, which many PLCs refuse."""
        values = {}
        for name, number in numbers.items():
            number_type = self.number_type(name)
            typed = bool(number) if number_type == "bool" else int(number) if "int" in number_type else number
            values[name] = ua.DataValue(ua.Variant(typed, _TYPES[number_type]), StatusCode=None)

        def send(client: Client) -> Awaitable[list[ua.StatusCode]]:
            writes = [
                ua.WriteValue(self._ids[name], AttributeIds.Value, Value=value)
                for name, value in values.items()
            ]
            return client.uaclient.write(ua.WriteParameters(NodesToWrite=writes))

        return send

    def write(self, numbers: Mapping[str, float]) -> None:
        for name, status in zip(numbers, self._ask(self._writing(numbers)), strict=True):
            self._require_good(name, "write", status)

    def write_start(self, number: float) -> None:
        (status,) = self._run(self._request(self._writing({"start": number}), connect=False))
        self._require_good("start", "write", status)

    def write_stop(self, number: float) -> None:
        try:
            self.write({"stop": number})
        except DeviceError:
            self.write({"stop": number})  # In a new session, if the old one has failed.

    def ready_stop(self) -> None:
        self.number_type("stop")


def _node_id(node: str, spaces: list[str]) -> ua.NodeId:
    """A namespace that the PLC does not have gives an ID that it does not have either."""
    space, rest = node.split(";", 1) if node.startswith("ns") else ("ns=0", node)
    key, _, name = space.partition("=")
    index = int(name) if key == "ns" else spaces.index(name) if name in spaces else len(spaces)
    if rest.startswith("s="):  # The library's parser would cut such a name at a semicolon.
        return ua.NodeId(ua.String(rest[2:]), ua.Int16(index), ua.NodeIdType.String)
    return ua.NodeId.from_string(f"ns={index};{rest}")


def _abort(client: Client) -> None:
    """End the connection at once, and drop what it has not delivered, so that no request arrives late."""
    client.uaclient.request_disconnect()
    protocol = client.uaclient.protocol
    if protocol and (transport := protocol.transport):
        with suppress(OSError):
            drop_unsent_on_close(transport.get_extra_info("socket"))
        transport.abort()
    asyncio.get_running_loop().create_task(client.disconnect())  # It ends the library's own tasks.
