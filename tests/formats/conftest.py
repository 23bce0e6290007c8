import struct

import h5py
import numpy as np
import pytest
import scipy.io
from nptdms import ChannelObject, TdmsWriter

from towtank.formats.writing import write_csv, write_xlsx


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes exactly as given, and return the path."""

    def save(content, name="file.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return save


class Trace:
    """One short recording, and a writer of it for each format."""

    rate_Hz = 200.0
    time_s = np.arange(300) / rate_Hz
    drag_N = np.round(20 + np.random.default_rng(1).normal(size=300), 4)
    speed_m_s = np.round(np.linspace(0, 2, 300), 4)

    def rows(self):
        return list(zip(self.time_s.tolist(), self.drag_N.tolist(), self.speed_m_s.tolist(), strict=True))

    def csv(self, path):
        write_csv(path, ["time_s", "drag_N", "speed_m_s"], self.rows())

    def xlsx(self, path):
        write_xlsx(path, {"run": (["time_s", "drag_N", "speed_m_s"], self.rows())})

    def lvm(self, path, segments=3, x_columns="One"):
        lines = ["LabVIEW Measurement\t", "Separator\tTab", "Decimal_Separator\t,", f"X_Columns\t{x_columns}"]
        lines += ["***End_of_Header***\t"]
        for part in np.array_split(self.rows(), segments):
            clock = f"10:00:{part[0, 0]:09.6f}".replace(".", ",")
            lines += ["\t", "Channels\t2\t\t", f"Time\t{clock}\t{clock}\t", "Y_Unit_Label\tNewtons\tm/s\t"]
            lines += ["X0\t0,0E+0\t0,0E+0\t", "Delta_X\t0,005\t0,005\t", "***End_of_Header***\t\t\t"]
            lines += ["X_Value\tdrag\tspeed\tComment"]
            for time, drag, speed in part:
                x = "" if x_columns == "No" else f"{time - part[0, 0]:.6f}"
                lines += [f"{x}\t{drag:.6f}\t{speed:.6f}".replace(".", ",")]
        path.write_bytes("\r\n".join([*lines, ""]).encode())

    def tdms(self, path):
        with TdmsWriter(str(path)) as writer:
            for part in np.split(np.arange(300), 3):
                writer.write_segment(
                    [
                        ChannelObject("run", name, values[part], {"unit_string": unit, "wf_increment": 0.005})
                        for name, unit, values in (
                            ("drag", "N", self.drag_N),
                            ("speed", "m/s", self.speed_m_s),
                        )
                    ]
                )

    def catman(self, path, step_ms=5.0):
        def counted(text, code="<h"):
            return struct.pack(code, len(text)) + text

        channels = [
            (b"Time  1", b"s", self.time_s),
            (b"drag", b"N", self.drag_N),
            (b"speed", b"m/s", self.speed_m_s),
        ]
        head = struct.pack("<hi", 5012, 2048) + counted(b"") * 33 + struct.pack("<h", 3) + bytes(20)
        for number, (name, unit, values) in enumerate(channels):
            head += struct.pack("<hi", number, len(values)) + counted(name) + counted(unit) + counted(b"")
            head += (
                struct.pack("<hhd", 0, 8, 0) + counted(struct.pack("<dd132x", 0, step_ms), "<i") + bytes(11)
            )
        path.write_bytes(head.ljust(2048, b"\0") + b"".join(values.tobytes() for *_, values in channels))

    def mat5(self, path, compressed=False):
        run = {"drag_N": self.drag_N, "speed_m_s": self.speed_m_s}
        scipy.io.savemat(path, {"run": run, "Fs": 200}, appendmat=False, do_compression=compressed)

    def mat7(self, path):
        self.mat5(path, compressed=True)

    def mat73(self, path):
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, values in (
                ("t", self.time_s),
                ("run/drag", self.drag_N),
                ("speed_m_s", self.speed_m_s),
            ):
                file[name] = values[None, :]
            file["run/unit"] = np.array([[ord("N")]], dtype="u2")
            file["run/unit"].attrs["MATLAB_class"] = np.bytes_("char")
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")

    def hdf5(self, path):
        with h5py.File(path, "w") as file:
            file.attrs["sample_rate"] = 200
            file.create_dataset("run/drag", data=self.drag_N, compression="gzip").attrs["units"] = "N"
            file.create_dataset("run/speed", data=self.speed_m_s).attrs["units"] = "m/s"
            file["gains"] = [1.0, 2.0, 3.0]


@pytest.fixture(scope="session")
def trace():
    return Trace()


@pytest.fixture(params=["csv", "xlsx", "lvm", "tdms", "catman", "mat5", "mat7", "mat73", "hdf5"])
def any_format(request, trace, tmp_path):
    """The trace in each format, under a name that does not give the format away."""
    path = tmp_path / "recording.dat"
    getattr(trace, request.param)(path)
    return path
