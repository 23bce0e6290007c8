"""The phases of a tow from its force alone, for recordings with no speed channel."""

import math

import numpy as np

from ..stats.correlated_mean import FEWEST_SAMPLES
from .filters import Trace, length, median, moving_mean, moving_median, moving_sd, shifted
from .phases import SHORTEST_STEADY_S, Move

_SMOOTHING_S = 1.0
# A second try, for a force with a slow oscillation. Only a long steady part is believed then.
_COARSE_SMOOTHING_S = 2.5
_LONG_STEADY_S = 6.0
_RINGING_S = 2.0
# Shares of the largest smoothed load.
_STARTING = 0.1
_LOADED = 0.3
_BRAKING = -0.4
_UNLOADED = 0.01
_AFTER_START = 1.15  # times the steady load
# The smoothed load's standard deviation over its mean: at most this, and no better for being below that.
_LEVEL = 0.12
_FLAT = 0.002
# A recording began after the carriage if it begins with this share of its range as scatter, or ends far calmer.
_RESTLESS = 0.02
_TRIAL_EDGES = 150
_MOST_CANDIDATES = 3
# The impulse of a tow is at least this share of what a drag ∝ V² on straight ramps gives.
_LEAST_IMPULSE = 0.7
_MOST_IMPULSE = 1.1  # times that of the steady drag over the whole move
_MOMENTUM_ERROR = 0.15  # A transducer may be clamped or not linear under the loads of starting and braking.
# A rest shakes by less than this share of what the tow does.
_CALMER = 0.7
# Successive samples differ by √2 standard deviations in white noise, and by less in a vibration.
_WHITE = 1.2
_FAR_ABOVE_SHAKING = 20.0
# A load of inertia is at least this share of the drag, and this many median deviations of the steady load.
_LEAST_INERTIA = 0.1
_CLEAR_INERTIA = 8.0


def phases_from_force(force: Trace, rate_Hz: float) -> tuple[Move, slice | None]:
    """The move and its steady part, if there is one. A recording with a rest must begin or end with it."""
    move, steady = _phases(force, rate_Hz, _SMOOTHING_S)
    if steady is None or length(steady) < _LONG_STEADY_S * rate_Hz:
        coarse_move, coarse = _phases(force, rate_Hz, _COARSE_SMOOTHING_S)
        if coarse and length(coarse) >= _LONG_STEADY_S * rate_Hz and length(coarse) < len(force):
            return coarse_move, coarse
    return move, steady


def resting_force(force: Trace, rate_Hz: float) -> Trace:
    """The first second, or the last three if the recording began after the carriage."""
    second = max(2, min(round(_SMOOTHING_S * rate_Hz), len(force) // 8))
    first, last = force[:second], force[-second:]
    begun = first.std() > max(_RESTLESS * np.ptp(force), 1.5 * last.std()) or first.std() > 4 * last.std() > 0
    return force[-3 * second :] if begun else first


def _phases(force: Trace, rate_Hz: float, smoothing_s: float) -> tuple[Move, slice | None]:
    size = len(force)
    width = max(2, min(round(smoothing_s * rate_Hz), size // 8))
    calm = moving_median(force, 5)
    rest = resting_force(calm, rate_Hz)
    smooth = moving_mean(moving_mean(calm, width), 2 * width // 3) - median(rest)
    peak = float(np.abs(smooth).max())
    if peak <= 3 * rest.std():
        return Move(slice(0, 0), slice(0, size), slice(size, size)), slice(0, size)
    # Inertia and drag both act against the motion at the start, so the first large load gives the sign.
    rising = int(np.argmax(np.abs(smooth) > _STARTING * peak))
    load = smooth * np.sign(smooth[rising])
    unit = load.max()
    load /= unit
    unloaded = np.flatnonzero(load[:rising] < max(_UNLOADED, rest.std() / unit))
    start = int(unloaded[-1]) if len(unloaded) else 0
    braking = np.flatnonzero(load[rising:] < _BRAKING)
    end = rising + int(braking[0]) if len(braking) else size
    steady = _steady_part(load, slice(rising, end), rate_Hz)
    # A level within the noise of the rest, and with no braking after it, is the other rest.
    if steady is None or (end == size and median(load[steady]) * unit < 2 * rest.std()):
        return Move(slice(0, start), slice(start, size), slice(size, size)), None
    level = median(load[steady])
    # Smoothing has eaten into both ends.
    steady = slice(max(start, steady.start - width // 4), min(size, steady.stop + width // 4))
    stop = max(int(np.flatnonzero(np.abs(load) > _LOADED * level)[-1]) + 1, steady.stop)
    return Move(slice(0, start), slice(start, stop), slice(stop, size)), steady


def _steady_part(load: Trace, until_braking: slice, rate_Hz: float) -> slice | None:
    """The flattest stretch that can be the drag. A constant acceleration gives a level load too."""
    braking = until_braking.stop
    stopped = np.flatnonzero(load[braking:] > -_UNLOADED)
    last_loaded = int(np.flatnonzero(load > _STARTING)[-1])
    for _ in range(_MOST_CANDIDATES):
        steady = _flattest(load, until_braking, rate_Hz)
        if steady is None:
            return None
        if _rises_after(load[:braking], steady):
            is_drag = False
        elif len(stopped):
            is_drag = _balances(load, steady, braking + int(stopped[0]), rate_Hz)
        else:
            # If the recording ends during the braking: no acceleration has a clearly greater load before it.
            is_drag = braking == len(load) or load[: steady.start + 1].max() > _AFTER_START * median(
                load[steady]
            )
        if is_drag:
            return steady
        until_braking = slice(steady.stop, braking if braking < len(load) else last_loaded)
    return None


def _rises_after(load: Trace, steady: slice) -> bool:
    """Whether a level stretch is only the foot of a ramp: a much greater load follows it for some time."""
    level, later = median(load[steady]), load[steady.stop :]
    unloaded = np.flatnonzero(later < _LOADED * level)
    later = later[: unloaded[0]] if len(unloaded) else later
    return int(np.count_nonzero(later > _AFTER_START * level)) > length(steady) / 2


def _balances(load: Trace, steady: slice, stop: int, rate_Hz: float) -> bool:
    """Whether the impulse of the whole move agrees with this steady load. Inertia adds nothing to it."""
    impulses, level = np.cumsum(load), median(load[steady])
    # The mean over a few seconds after the stop leaves out the ringing.
    impulse = float(impulses[stop : stop + math.ceil(_RINGING_S * rate_Hz)].mean())
    slack = _MOMENTUM_ERROR * (impulses[:stop].max() - impulse)
    moving = int(np.count_nonzero(np.abs(load[:stop]) > _LOADED * level))
    least = _LEAST_IMPULSE * level * (length(steady) + (moving - length(steady)) / 3)
    return bool(least - slack <= impulse <= _MOST_IMPULSE * level * moving + slack)


def shows_a_rest(force: Trace, rate_Hz: float, move: Move, steady: slice) -> bool:
    """Whether the other level of a force is a rest, and not a shift of level in the middle of a tow.

    A rest is calmer than the tow, or a load of inertia lies between the two. Failing both, the force must
    come back to it, and show only a sensor's white noise there or very little shaking.
    """
    rest = force[max(move.before, move.after, key=length)]
    width = max(2, round(_SMOOTHING_S * rate_Hz))
    shaking = median(moving_sd(rest, width))
    if shaking <= _CALMER * median(moving_sd(force[steady], width)):
        return True
    zero = median(rest)
    if not (step := median(force[steady]) - zero):
        return False
    load = (moving_mean(moving_median(force, 5), width) - zero) / step
    margin = max(_LEAST_INERTIA, _CLEAR_INERTIA * median(np.abs(load[steady] - 1)))
    if load[move.moving].max() > 1 + margin or load[move.moving].min() < -margin:
        return True
    comes_back = min(length(move.before), length(move.after)) >= width // 2
    is_white = 1.4826 * median(np.abs(np.diff(rest))) > _WHITE * shaking
    return comes_back and (is_white or abs(step) > _FAR_ABOVE_SHAKING * shaking)


def _flattest(load: Trace, within: slice, rate_Hz: float) -> slice | None:
    """The stretch that is at once long, level and clear of zero."""
    edges = np.unique(np.linspace(0, length(within), _TRIAL_EDGES).astype(int))
    sums, squares = (np.concatenate(([0.0], np.cumsum(load[within] ** power)))[edges] for power in (1, 2))
    first, last = np.triu_indices(len(edges), 1)
    size = edges[last] - edges[first]
    mean = (sums[last] - sums[first]) / size
    sd = np.sqrt(np.maximum((squares[last] - squares[first]) / size - mean**2, 0))
    fit = (
        (size >= max(SHORTEST_STEADY_S * rate_Hz, FEWEST_SAMPLES)) & (mean > _UNLOADED) & (sd < _LEVEL * mean)
    )
    if not fit.any():
        return None
    first, last, size, mean, sd = (values[fit] for values in (first, last, size, mean, sd))
    best = np.argmax(size**1.5 * np.sqrt(mean) / (sd + _FLAT * mean))
    return shifted(slice(int(edges[first[best]]), int(edges[last[best]])), within.start)
