"""The return of a carriage that is driven from its own desk."""

import math
import threading
from contextlib import closing, suppress

from ...formats.errors import TowtankError, message_of
from ...messages import Message
from ..devices.motion import slow_move
from ..devices.worker import Worker
from ..operator import Notice, Prompt
from .clearance import ensure_clear
from .desk_guard import DeskGuard
from .station import Station

_START_S = 0.001


def drive_from_desk(station: Station, text: str | None = None) -> float:
    """Like `return_from_desk`, from an unknown place. It first asks whether the tank is clear, if that is due."""
    ensure_clear(station)
    station.place.towed_from_desk_m = None
    return return_from_desk(station, text)


def return_from_desk(station: Station, text: str | None = None) -> float:
    """Ask for the return, or for the slow move that `text` describes. Returns its distance, with its sign.

    A second thread watches the carriage, since the answer may take minutes.
    """
    rig, scaling, answered = station.connection.rig, station.scaling(), threading.Event()
    move = slow_move(rig, rig.carriage.start_m)
    text = text or (
        f"Drive the carriage back to the start, at no more than {move.speed_m_s:g} m/s. "
        "Confirm when it has stopped there."
    )
    prompt, inline = Prompt("return", text, speed_m_s=move.speed_m_s), station.connection.sampling.inline
    own_stops: list[Message] = []

    def end_other_thread(error: BaseException) -> None:
        if not station.stopping:
            own_stops.append(message_of(error))
            station.stop(own_stops[0])

    def watch() -> bool:
        try:
            with guard:
                return guard.watch_return(answered.is_set)
        except TowtankError as error:
            end_other_thread(error)
            raise

    with station.stream() as stream, closing(Worker("The watch of the return", inline=inline)) as worker:
        guard = DeskGuard(station, stream, scaling, move)
        watching = None if inline else worker.send(watch, math.inf)
        # A screen opens a stream of its own during a prompt, unless it sees that the station is sampling.
        while watching and not (station.sampling or watching.wait(_START_S)):
            pass
        try:
            station.ask(prompt)
            answered.set()
            came_back = watching.result() if watching else watch()
        except BaseException as error:
            end_other_thread(error)
            if watching:
                with suppress(TowtankError):
                    watching.result()
            if own_stops:
                station.resume()  # The error ends this work. Nobody has asked to stop the work after it.
            raise
    if not came_back:
        station.withdraw_permission()
        warning = Message(
            "return-incomplete",
            "The speed channel shows that the carriage has not come back to the start. Check where it is.",
        )
        station.tell(Notice(warning, "warning"))
    return guard.travelled_m
