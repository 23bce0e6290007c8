"""Writing files so that a crash or a power cut leaves the old state or the new one, never half."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

PARTIAL_SUFFIX = ".partial"
# On Windows a rename fails while a virus scanner or a viewer holds either file open.
_RENAME_PAUSES_S = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)


def partial_name(path: Path) -> Path:
    return path.with_name(path.name + PARTIAL_SUFFIX)


def sync(handle: int) -> None:
    """Put an open file on the disk. On macOS, fsync leaves it in the drive's cache."""
    os.fsync(handle)
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # Shares and memory sticks may not know the request.
            fcntl.fcntl(handle, fcntl.F_FULLFSYNC)


def sync_folder(folder: Path) -> None:
    """Make a new or renamed entry durable. Windows cannot open a folder, and logs its entries itself."""
    try:
        handle = os.open(folder, os.O_RDONLY)
    except OSError:
        return
    try:
        sync(handle)
    except OSError:
        pass  # Some network file systems refuse to sync a folder.
    finally:
        os.close(handle)


def publish(partial: Path, path: Path) -> None:
    """Sync a finished file and give it its final name in one step."""
    with partial.open("r+b") as file:
        sync(file.fileno())
    for pause_s in _RENAME_PAUSES_S:
        try:
            partial.replace(path)
            break
        except PermissionError:
            time.sleep(pause_s)
    else:
        partial.replace(path)
    sync_folder(path.parent)


def write_whole(path: Path, content: bytes) -> None:
    partial = partial_name(path)
    partial.write_bytes(content)
    publish(partial, path)
