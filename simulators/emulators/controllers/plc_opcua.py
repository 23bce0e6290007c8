"""The emulated PLC's nodes, on asyncua's server."""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.crypto.validator import CertificateValidator, CertificateValidatorOptions
from asyncua.server.server import Server
from asyncua.server.user_managers import UserManager
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from ..link import LOOPBACK
from .plc_memory import PASSWORD, PlcMemory

_APPLICATION = "urn:towtank:emulated-plc"
_FLOAT, _WORD, _BIT = ua.VariantType.Float, ua.VariantType.UInt16, ua.VariantType.Boolean
_WRITTEN = {
    **dict.fromkeys(("set_speed", "target", "acceleration", "deceleration"), _FLOAT),
    "heartbeat": _WORD,
    **dict.fromkeys(("start", "stop", "reverse"), _BIT),
}
_SHOWN = {
    **dict.fromkeys(("position", "speed", "travel_start", "travel_end", "temperature"), _FLOAT),
    **dict.fromkeys(("alive", "fault"), _WORD),
    **dict.fromkeys(("moving", "ready", "homed", "heartbeat_ok"), _BIT),
}
_CASTS = {_FLOAT: float, _WORD: int, _BIT: bool}
_POLICIES = {
    "none": ua.SecurityPolicyType.NoSecurity,
    "sign": ua.SecurityPolicyType.Basic256Sha256_Sign,
    "sign-and-encrypt": ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
}


class _OneUser(UserManager):
    def __init__(self, name: str | None) -> None:
        self._name = name

    def get_user(
        self, iserver: Any, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> User | None:
        known = self._name is None or (username, password) == (self._name, PASSWORD)
        return User(role=UserRole.User) if known else None


def _read(memory: PlcMemory, name: str, kind: ua.VariantType, *_: object) -> ua.DataValue:
    now: Any = datetime.now(UTC)
    status = ua.StatusCode(getattr(StatusCodes, memory.quality.get(name, "Good")))
    value = ua.Variant() if status.is_bad() else ua.Variant(_CASTS[kind](memory.read()[name]), kind)
    return ua.DataValue(value, StatusCode=status, SourceTimestamp=now, ServerTimestamp=now)


def _current_time(*_: object) -> ua.DataValue:
    return ua.DataValue(ua.Variant(datetime.now(UTC), ua.VariantType.DateTime))


def _write(memory: PlcMemory, name: str, _node: object, _attribute: object, written: Any) -> None:
    memory.write({name: written.Value.Value or 0})


async def _add_nodes(server: Server, memory: PlcMemory) -> None:
    space = await server.register_namespace("urn:towtank:signals")
    folder = await server.nodes.objects.add_folder(f"ns={space};s=towtank", f"{space}:towtank")
    for name, kind in (_WRITTEN | _SHOWN).items():
        node = await folder.add_variable(
            f"ns={space};s=towtank.{name}", f"{space}:{name}", ua.Variant(_CASTS[kind](0), kind)
        )
        await node.set_writable(name in _WRITTEN)
        # The server's own methods for these two would take away the value, and with it the check of a write's type.
        value: Any = server.iserver.aspace[node.nodeid].attributes[AttributeIds.Value]
        value.value_callback, value.value_setter = (
            partial(_read, memory, name, kind),
            partial(_write, memory, name),
        )


async def _add_certificate(server: Server, memory: PlcMemory, folder: Path) -> None:
    """It is kept in the folder, so that a client that trusts it still does after a restart."""
    key, certificate = folder / ".emulator-key.pem", folder / ".emulator-certificate.der"
    use = [ExtendedKeyUsageOID.SERVER_AUTH]
    await setup_self_signed_certificate(key, certificate, _APPLICATION, socket.gethostname(), use, {})
    await server.load_certificate(certificate)
    await server.load_private_key(key)
    options = CertificateValidatorOptions
    validate = CertificateValidator(options.EXT_VALIDATION | options.PEER_CLIENT)

    async def admit(client: Any, description: ua.ApplicationDescription) -> None:
        await validate(client, description)
        if memory.trusted is not None and client.public_bytes(Encoding.DER) not in memory.trusted:
            raise ServiceError(StatusCodes.BadCertificateUntrusted)

    server.set_certificate_validator(admit)


@asynccontextmanager
async def serve_opcua(memory: PlcMemory, security: str, user: str | None, folder: Path) -> AsyncIterator[int]:
    """It offers only this security, and with a `user` it admits nobody else."""
    server = Server(user_manager=_OneUser(user))
    await server.init()
    await server.set_application_uri(_APPLICATION)
    server.set_server_name("Emulated PLC")
    server.set_endpoint(f"opc.tcp://{LOOPBACK}:0")
    server.set_security_policy([_POLICIES[security]])
    server.set_identity_tokens([ua.UserNameIdentityToken if user else ua.AnonymousIdentityToken])
    if security != "none":
        await _add_certificate(server, memory, folder)
    await _add_nodes(server, memory)
    server.disable_clock()  # Its task would hold up the end for a second.
    server.set_attribute_value_callback(server.iserver.current_time_node.nodeid, _current_time)
    async with server:
        assert server.bserver is not None
        yield server.bserver.port
