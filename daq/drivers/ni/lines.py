"""One line of a digital output."""

import threading

from nidaqmx import constants
from nidaqmx.stream_writers import DigitalSingleChannelWriter

from ....messages import Message
from ...errors import DeviceError
from .link import Link

_CALL_S = 2.5


class DigitalLine:
    """It shares nothing with the sampler, so that it works when the sampler has failed or hangs.

    Its task is never left running. DAQmx then holds the line only during a write, and so `towtank stop` can write
    to it while another towtank hangs. The line keeps its level between writes, and after the task is closed.
    """

    def __init__(self, server: str | None, line: str) -> None:
        self._server, self._line = server, line
        self._open: tuple[Link, DigitalSingleChannelWriter] | None = None
        self._lock = threading.Lock()
        self._refused = Message(
            "ni-line-refused", "{line} cannot be switched. Check that it is a digital output.", line=line
        )

    def write(self, on: bool) -> None:
        """A write never waits for another: it then makes a connection of its own. So does one after a failure."""
        with self._lock:
            opened, self._open = self._open, None
        link = opened[0] if opened else Link(self._server, _CALL_S)
        try:
            with link.explained(self._refused):
                writer = opened[1] if opened else self._new_writer(link)
                writer.write_one_sample_one_line(on, _CALL_S)
        except DeviceError:
            link.close()
            raise
        self._keep((link, writer))

    def _new_writer(self, link: Link) -> DigitalSingleChannelWriter:
        task = link.task()
        task.do_channels.add_do_chan(self._line, line_grouping=constants.LineGrouping.CHAN_PER_LINE)
        writer = DigitalSingleChannelWriter(task.out_stream, auto_start=True)
        writer.verify_array_shape = False  # It costs calls to the device in each write.
        return writer

    def _keep(self, opened: tuple[Link, DigitalSingleChannelWriter] | None) -> None:
        with self._lock:
            spare, self._open = self._open, opened
        if spare:
            spare[0].close()

    def close(self) -> None:
        self._keep(None)
