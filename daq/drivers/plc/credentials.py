"""The password and the certificates of OPC UA.

They are kept in the user's own folder. A campaign folder is copied and shared, and its rig file is stored in
every run.
"""

import os
from pathlib import Path
from urllib.parse import quote

from ....config.rig import DeviceEntry
from ....formats.errors import TowtankError
from ....formats.text import read_text
from ....messages import Message
from ...devices.interfaces import DeviceSetup
from ...errors import DeviceError, Refused
from .options import OpcUaOptions

HOME_VARIABLE, PASSWORD_VARIABLE = "TOWTANK_HOME", "TOWTANK_PLC_PASSWORD"
_LONGEST_PASSWORD = 256


def _folder() -> Path:
    return Path(os.environ.get(HOME_VARIABLE) or Path.home() / ".towtank") / "opcua"


def own_certificate_file() -> Path:
    return _folder() / "towtank-certificate.der"


def own_key_file() -> Path:
    return _folder() / "towtank-key.pem"


def server_certificate_file(options: OpcUaOptions) -> Path:
    host, port, _ = options.server
    return _folder() / f"plc-{quote(host, safe='')}-{port}.der"


def password_file(options: OpcUaOptions) -> Path:
    """It is named after the user and the host, so that a mistyped address is not sent the password."""
    return (
        _folder() / f"password-{quote(options.user or '', safe='')}@{quote(options.server[0], safe='')}.txt"
    )


def password_place(options: OpcUaOptions) -> str:
    """Where `read_password` looks."""
    if os.environ.get(PASSWORD_VARIABLE):
        return f"the environment variable {PASSWORD_VARIABLE}"
    return str(password_file(options))


def write_private(path: Path, content: bytes) -> None:
    """Write a file that only this user can read. On Windows, the user's folder gives it that protection."""
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise DeviceError(
            Message(
                "plc-credentials-not-saved",
                "{path} cannot be written ({cause}). Set the environment variable {variable} to a folder that "
                "you can write in.",
                path=path,
                cause=error.strerror,
                variable=HOME_VARIABLE,
            )
        ) from None


def user_of(device: DeviceEntry) -> str | None:
    """The name that a device logs in with, if it is a PLC that needs a password."""
    keys = device.options
    logs_in = (device.driver, keys.get("protocol")) == ("plc", "opcua") and keys.get("user")
    return str(keys["user"]) if logs_in else None


def save_password(setup: DeviceSetup, password: str) -> None:
    if not user_of(setup.rig.devices[setup.name]):
        raise Refused(
            Message("plc-has-no-login", "{device} has no user, so it needs no password.", device=setup.name)
        )
    if not (0 < len(password) <= _LONGEST_PASSWORD and password.isprintable()):
        raise Refused(
            Message(
                "plc-password-impossible",
                "A password is one line of 1 to {limit} characters.",
                limit=_LONGEST_PASSWORD,
            )
        )
    write_private(password_file(setup.options(OpcUaOptions)), password.encode())


def read_password(options: OpcUaOptions) -> str:
    if password := os.environ.get(PASSWORD_VARIABLE):
        return password
    path = password_file(options)
    try:
        if path.stat().st_size <= 8 * _LONGEST_PASSWORD and (password := read_text(path).strip("\r\n")):
            return password
    except (OSError, TowtankError):
        pass  # The reader's own message could show a part of the file.
    raise DeviceError(
        Message(
            "plc-password-missing",
            "towtank has no password for the user {user}. Type it in the console under Set-up → Devices, or save "
            "it, and nothing else, in the text file {path}. Do not write it in rig.toml.",
            user=options.user,
            path=path,
        )
    )
