"""Opens an OPC UA session: its signing and encryption, the trust in both directions, and the login."""

import socket
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import cert_gen, security_policies, uacrypto
from asyncua.ua.uaerrors import UaStatusCodeError
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from ....messages import Message
from ...errors import DeviceError
from . import credentials
from .options import OpcUaOptions

_MODES = {
    "none": ua.MessageSecurityMode.None_,
    "sign": ua.MessageSecurityMode.Sign,
    "sign-and-encrypt": ua.MessageSecurityMode.SignAndEncrypt,
}
# The older policies, which use SHA-1, are left out.
_POLICIES = (
    security_policies.SecurityPolicyBasic256Sha256,
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
)
_NO_POLICY = security_policies.SecurityPolicyNone.URI
# A PLC needs seconds for the keys of a new session, and keeps a session that was lost until its timeout.
_HANDSHAKE_S, _SESSION_MS = 5.0, 20_000
_CERTIFICATE_DAYS = 7300
_LOGIN_REFUSALS = ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid")


def _own_certificate() -> x509.Certificate:
    """It is made once, and lasts 20 years: the PLC would have to be told to trust a new one."""
    path, key_path = credentials.own_certificate_file(), credentials.own_key_file()
    if not (path.is_file() and key_path.is_file()):
        key, host = cert_gen.generate_private_key(), socket.gethostname().encode("ascii", "ignore").decode()
        names = [x509.UniformResourceIdentifier(f"urn:{host}:towtank"), x509.DNSName(host)]
        made = cert_gen.generate_self_signed_app_certificate(
            key, "towtank", {}, names, [ExtendedKeyUsageOID.CLIENT_AUTH], _CERTIFICATE_DAYS
        )
        credentials.write_private(key_path, cert_gen.dump_private_key_as_pem(key))
        credentials.write_private(path, made.public_bytes(Encoding.DER))
    try:
        return x509.load_der_x509_certificate(path.read_bytes())
    except ValueError:
        raise DeviceError(
            Message(
                "plc-own-certificate-damaged",
                "{path} is damaged. Delete it. towtank then makes a new one, which the PLC must trust.",
                path=path,
            )
        ) from None


class Sessions:
    """Makes each new session of one device. The library's own reconnection stays off."""

    def __init__(self, options: OpcUaOptions) -> None:
        self._options = options
        self._endpoint: Any = None

    def _client(self) -> Client:
        host, port, path = self._options.server
        client = Client(
            f"opc.tcp://{host}:{port}{path}",
            _HANDSHAKE_S,
            watchdog_intervall=_HANDSHAKE_S,
            auto_reconnect=False,
        )
        client.name = client.description = "towtank"
        client.session_timeout = _SESSION_MS
        return client

    async def connect(self) -> Client:
        options, client, has_answered = self._options, self._client(), False
        try:
            if self._endpoint is None:
                self._endpoint = self._chosen(await client.connect_and_get_server_endpoints())
                client, has_answered = self._client(), True
            if options.user:
                client.set_user(options.user)
                client.set_password(credentials.read_password(options))
            if options.security != "none":
                await self._secure(client)
            await client.connect()
        except BaseException as error:
            client.disconnect_socket()
            self._endpoint = None  # Somebody may be changing the PLC's settings.
            if isinstance(error, DeviceError) or not isinstance(error, Exception):
                raise
            raise DeviceError(self._why(error, has_answered)) from None
        return client

    def _chosen(self, endpoints: list[Any]) -> Any:
        options = self._options
        known = [_NO_POLICY, *(policy.URI for policy in _POLICIES)]
        usable = sorted(
            (each for each in endpoints if each.SecurityPolicyUri in known),
            key=lambda each: known.index(each.SecurityPolicyUri),
        )
        endpoint = next((each for each in usable if each.SecurityMode == _MODES[options.security]), None)
        if endpoint is None:
            offered = [
                f'"{name}"' for name, mode in _MODES.items() if any(e.SecurityMode == mode for e in usable)
            ]
            raise DeviceError(
                Message(
                    "plc-security-not-offered",
                    'The PLC does not offer security = "{security}". It offers {offered}. Change the key '
                    "security, or the PLC's settings.",
                    security=options.security,
                    offered=" and ".join(offered) or "only outdated policies, and not Basic256Sha256",
                )
            )
        logins = [each for each in endpoint.UserIdentityTokens if each.TokenType == ua.UserTokenType.UserName]
        policy = (logins[0].SecurityPolicyUri if logins else None) or endpoint.SecurityPolicyUri
        if options.user and options.security != "sign-and-encrypt" and policy == _NO_POLICY:
            raise DeviceError(
                Message(
                    "plc-password-unprotected",
                    "With these settings, anybody on the network could read the password, so it was not sent. "
                    'Use security = "sign-and-encrypt", in rig.toml and in the PLC.',
                )
            )
        return endpoint

    async def _secure(self, client: Client) -> None:
        """The PLC's certificate is stored at the first connection, and must then stay the same."""
        own, endpoint = _own_certificate(), self._endpoint
        first_of_chain = uacrypto.x509_from_der(endpoint.ServerCertificate)  # type: ignore[no-untyped-call]
        server = first_of_chain.public_bytes(Encoding.DER)
        stored = credentials.server_certificate_file(self._options)
        if not stored.is_file():
            credentials.write_private(stored, server)
        elif stored.read_bytes() != server:
            raise DeviceError(
                Message(
                    "plc-certificate-changed",
                    "The device at {url} has another certificate than before, so towtank did not log in. If "
                    "the PLC was replaced or got a new certificate, delete {path}.",
                    url=self._options.url,
                    path=stored,
                )
            )
        names = own.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        client.application_uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        await client.set_security(
            next(policy for policy in _POLICIES if endpoint.SecurityPolicyUri == policy.URI),
            credentials.own_certificate_file(),
            credentials.own_key_file(),
            server_certificate=server,
            mode=endpoint.SecurityMode,
        )

    def _why(self, error: Exception, has_answered: bool) -> Message:
        options, cause = self._options, cause_of(error)
        if cause in _LOGIN_REFUSALS:
            return Message(
                "plc-login-refused",
                "The PLC refused the login ({cause}). {advice}",
                cause=cause,
                advice=f"Check the key user, and the password in {credentials.password_place(options)}."
                if options.user
                else "It needs a user: add the key user.",
            )
        # Many PLCs give no reason for refusing a certificate, and only close the connection.
        hung_up = has_answered and options.security != "none" and isinstance(error, ConnectionError)
        if hung_up or cause.startswith(("BadCertificate", "BadSecurityChecksFailed")):
            return Message(
                "plc-certificate-refused",
                "The PLC does not accept towtank's certificate ({cause}). Ask the PLC's programmer to trust "
                "the file {path}, and check the date in the PLC.",
                cause=cause,
                path=credentials.own_certificate_file(),
            )
        return Message(
            "plc-cannot-connect",
            "There is no connection to the PLC at {url} ({cause}). Check its cable and its power, and that its "
            "OPC UA server is switched on.",
            url=options.url,
            cause=cause,
        )


def cause_of(error: Exception) -> str:
    """A few words for a library's error. Its own text is not used, since that can quote a whole request."""
    if isinstance(error, UaStatusCodeError):
        return str(ua.StatusCode(error.code).name)
    if isinstance(error, TimeoutError):
        return "no answer"
    if isinstance(error, ConnectionRefusedError):
        return "the connection was refused"
    if isinstance(error, ConnectionError):
        return "the connection was closed"
    return getattr(error, "strerror", None) or type(error).__name__
