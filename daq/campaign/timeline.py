"""Finds where the PC's clock was set between two runs, and takes those jumps out of the runs' times.

Within one command the clock cannot jump. Between two commands, a jump of any size shows in the time at which
the PC was started. If it was started again in between, only a jump back to before the last tow can be seen.
"""

from collections.abc import Sequence
from dataclasses import replace

from ...config import Rig
from ...messages import Message
from ..devices.boot import Boot
from ..runs.record import Run
from ..runs.settings import rig_of
from ..runs.wakes import REMEMBERED_TOWS, Wakes, predicted_current_m_s, wakes_of

# A time server moves a PC's clock by a few seconds a day, which is not a jump.
_TOLERANCE_S, _TOLERANCE_SHARE = 2.0, 1e-4
# A run's times count samples, and the sample clock differs a little from the PC's.
_OVERLAP_S = 5.0
_NAMED_JUMPS = 3


def same_boot(run: Run, boot: Boot | None) -> bool:
    return bool(boot and run.header.boot and boot.id == run.header.boot.id)


def jump_since_s(run: Run, boot: Boot | None, begun_s: float) -> float:
    """How far the clock was moved forward between a run and later work that began at `begun_s`."""
    started_s, rest_s, jump_s = run.header.started_utc.timestamp(), run.rest_epoch_s, 0.0
    if boot and run.header.boot and same_boot(run, boot):
        jump_s = boot.epoch_s - run.header.boot.epoch_s
        if abs(jump_s) <= _TOLERANCE_S + _TOLERANCE_SHARE * abs(begun_s - jump_s - started_s):
            jump_s = 0.0
    elif rest_s is None:
        rest_s = started_s
    if rest_s is not None and begun_s - jump_s < rest_s - _OVERLAP_S:
        # The true pause is not known. The shortest possible one shortens no wait.
        return begun_s - started_s - run.duration_s
    return jump_s


def on_one_clock(runs: Sequence[Run], rig: Rig) -> list[Run]:
    """The runs with their `clock_ahead_s`, and with the waits and currents that a jump had made wrong."""
    found: list[Run] = []
    before, reach = None, 0
    wakes: Wakes = []
    for run in runs:
        header, mended = run.header, run
        if header.origin is None:
            started_s, ahead_s = header.started_utc.timestamp(), before.clock_ahead_s if before else 0.0
            if before is None or before.header.first_of_pass != header.first_of_pass:
                jump_s = jump_since_s(before, header.boot, started_s - header.lead_s) if before else 0.0
                ahead_s, reach = ahead_s + jump_s, REMEMBERED_TOWS if jump_s else max(0, reach - 1)
                wakes = wakes_of(found, jump_s) if reach else []
            if ahead_s:
                mended = replace(run, clock_ahead_s=ahead_s)
            if wakes:
                speeds = header.order.speed_m_s or 0.0, header.pass_speeds_m_s
                current = predicted_current_m_s(rig_of(run) or rig, wakes, started_s, *speeds)
                changes = {
                    "waited_s": round(started_s - wakes[-1][0], 2),
                    "predicted_current_m_s": current and round(current, 6),
                }
                mended = replace(mended, corrected_header=header.model_copy(update=changes))
            before = mended
        found.append(mended)
    return found


def clock_warnings(runs: Sequence[Run]) -> list[Message]:
    jumps, ahead_s = [], 0.0
    for run in runs:
        if run.header.origin is None and run.clock_ahead_s != ahead_s:
            jumps.append(f"{jump_words(run.clock_ahead_s - ahead_s)} before run {run.header.number}")
            ahead_s = run.clock_ahead_s
    if len(jumps) > _NAMED_JUMPS:
        jumps[_NAMED_JUMPS:] = [f"{len(jumps) - _NAMED_JUMPS} more times"]
    if not jumps:
        return []
    warning = Message(
        "clock-jumped",
        "The PC's clock jumped {jumps}. The waits and the results allow for that. The dates are shown as the "
        "PC gave them.",
        jumps=", and ".join(jumps),
    )
    return [warning]


def jump_words(jump_s: float) -> str:
    """Such as "back by about 60 min"."""
    size, unit = abs(jump_s), "s"
    for limit, factor, larger in ((120, 60, "min"), (180, 60, "h"), (72, 24, "days")):
        if size < limit:
            break
        size, unit = size / factor, larger
    return f"{'forward' if jump_s > 0 else 'back'} by about {size:.0f} {unit}"
