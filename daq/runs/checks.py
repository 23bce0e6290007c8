"""Measures a run and checks it against the limits. Live, replayed and imported runs all pass through here."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.physics.water import TEMPERATURE_RANGE_C
from ...analysis.steady.means import METHOD_VERSION, TowError, TowMeans, measure_tow
from ...config.rig import FORCE_CHANNELS
from ...messages import Message
from ..devices.interfaces import Samples
from .record import CLIPPED_SHARE_OF_RANGE, SIDE_FORCE_CHECK, Calibrations, Check, RunHeader, Verdict
from .repeated_samples import find_repeats
from .scaling import Scaling
from .side_force import side_limit_N

# The last ringing of the mount may touch the end of the range at rest. So few samples do not move the zero.
_CLIPPED_SHARE_OF_SAMPLES = 0.05


@dataclass(frozen=True)
class Traces:
    """A run's signals, averaged down to at most 1 kHz. `peaks` holds the largest magnitude in each average."""

    rate_Hz: float
    signals: Mapping[str, Samples]
    peaks: Mapping[str, Samples]

    def during(self, window_s: tuple[float, float]) -> slice:
        return slice(round(window_s[0] * self.rate_Hz), round(window_s[1] * self.rate_Hz))

    def until(self, end_s: float) -> "Traces":
        part = self.during((0.0, end_s))
        signals, peaks = (
            {name: each[part] for name, each in both.items()} for both in (self.signals, self.peaks)
        )
        return Traces(self.rate_Hz, signals, peaks)


def judge(
    header: RunHeader, calibrations: Calibrations, traces: Traces, window_s: tuple[float, float] | None = None
) -> Verdict:
    if header.measured_until_s is not None:
        traces = traces.until(header.measured_until_s)
    scaling = Scaling(header.channels, calibrations)
    values = scaling.values(traces.signals)
    temperature_C = header.typed_temperature_C
    if temperature_C is None and "temperature" in values and np.isfinite(values["temperature"]).any():
        temperature_C = float(np.nanmedian(values["temperature"]))
    if header.order.purpose == "speed":
        return Verdict(status="accepted", temperature_C=temperature_C)
    origin = header.origin
    try:
        if "drag" not in values:
            raise TowError(Message("run-has-no-calibration", "The drag channel has no calibration."))
        means = measure_tow(
            traces.rate_Hz,
            values["drag"],
            origin.speed_m_s if origin and origin.speed_m_s else values["speed"],
            values.get("side"),
            window_s=window_s or header.window_s,
            sign=None if origin else 1,
            zero_N=header.zero_N,
            zero_window_s=header.zero_window_s,
            pass_speeds_m_s=header.pass_speeds_m_s,
            plateau=header.plateau,
        )
    except TowError as error:
        check = Check(name="steady part", passed=False, text=str(error))
        return Verdict(status="rejected", reason=check.text, checks=(check,), temperature_C=temperature_C)
    # On a live rig, another channel may be on a slower device, whose values are held on purpose.
    repeats = find_repeats(traces.signals if origin else {"drag": traces.signals["drag"]}, traces.rate_Hz)
    # A live run is rejected, because its overload interlock was blind between two values.
    unsafe = [each.message for each in repeats if each.unsafe and origin is None]
    warnings = (*(origin.warnings if origin else ()), *means.warnings, *(each.message for each in repeats))
    means = replace(means, warnings=tuple(text for text in warnings if text not in unsafe))
    checks = (
        *(Check(name="repeated samples", passed=False, text=text) for text in unsafe),
        *_side_force(header, means, scaling),
        *_speed_and_length(header, means),
        *_zero(header, means),
        _clipping(header, means, traces),
        _calibrated_range(means, calibrations),
        _temperature(temperature_C),
    )
    measured = Verdict(
        status="accepted",
        means=means,
        temperature_C=temperature_C,
        metered_current_m_s=_metered_current(header, means, traces, values.get("current")),
        method=METHOD_VERSION,
    )
    return _with_checks(measured, checks)


def with_temperature(verdict: Verdict, temperature_C: float) -> Verdict:
    """The verdict that a run would have got in water of this temperature. Its means stay."""
    return _rechecked(
        verdict.model_copy(update={"temperature_C": temperature_C}), [_temperature(temperature_C)]
    )


def with_plate(verdict: Verdict, header: RunHeader, calibrations: Calibrations) -> Verdict:
    """The verdict that a run would have got with the plate in `header`. Its means stay."""
    if verdict.means is None:
        return verdict
    return _rechecked(verdict, _side_force(header, verdict.means, Scaling(header.channels, calibrations)))


def _rechecked(verdict: Verdict, new: Iterable[Check]) -> Verdict:
    by_name = {check.name: check for check in new}
    checks = tuple(by_name.get(check.name, check) for check in verdict.checks)
    return _with_checks(verdict, checks) if checks else verdict


def _with_checks(verdict: Verdict, checks: tuple[Check, ...]) -> Verdict:
    failures = [check.text for check in checks if check.passed is False]
    status = "rejected" if failures else "accepted"
    return verdict.model_copy(update={"status": status, "reason": " ".join(failures), "checks": checks})


def _not_checked(name: str, why: str) -> Check:
    return Check(name=name, passed=None, text=f"Not checked: {why}.")


def _at_most(name: str, what: str, value: float, limit: float, unit: str, key: str) -> Check:
    passed = abs(value) <= limit
    side = "within" if passed else "over"
    text = f"{what} is {value:.3g}{unit}, {side} the limit of {limit:.3g}{unit} (limits.{key})."
    return Check(name=name, passed=passed, text=text, value=value, limit=limit)


def _side_force(header: RunHeader, means: TowMeans, scaling: Scaling) -> Iterator[Check]:
    if not scaling.knows("side"):
        yield _not_checked(SIDE_FORCE_CHECK, "there is no calibrated side-force channel")
    elif means.side_N is None:
        yield Check(
            name="side channel",
            passed=False,
            text="The side channel gives no signal, does not change, or is clipped. Check its cable and range.",
        )
    elif header.order.purpose != "align":
        error_N = header.limits.side_drag_error_pct / 100 * means.drag_N
        limit_N = side_limit_N(header.plate, means.speed_m_s, error_N, scaling.uncorrected_coupling)
        yield _at_most(SIDE_FORCE_CHECK, "The side force", means.side_N, limit_N, " N", "side_drag_error_pct")


def _speed_and_length(header: RunHeader, means: TowMeans) -> Iterator[Check]:
    limits, planned = header.limits, header.order.speed_m_s
    if planned is None:
        yield _not_checked("speed", "no speed was planned")
    else:
        error_pct = 100 * (means.speed_m_s / planned - 1)
        yield _at_most(
            "speed",
            "The difference from the planned speed",
            error_pct,
            limits.speed_error_pct,
            "%",
            "speed_error_pct",
        )
    if (variation := means.speed_variation_pct) is None:
        yield _not_checked("steady speed", "there is no speed channel")
    else:
        limit = limits.speed_variation_pct
        yield _at_most(
            "steady speed", "The variation of the speed", variation, limit, "%", "speed_variation_pct"
        )
    key = "min_steady_imported_s" if header.origin else "min_steady_s"
    length_s, least_s = means.window_s[1] - means.window_s[0], getattr(limits, key)
    text = f"The steady part lasts {length_s:.1f} s; at least {least_s:g} s is needed (limits.{key})."
    yield Check(name="steady part", passed=length_s >= least_s, text=text, value=length_s, limit=least_s)


def _zero(header: RunHeader, means: TowMeans) -> Iterator[Check]:
    if means.zero_N is None:
        text = "The zero cannot be measured, because the carriage is never at rest in this recording."
        if header.origin:
            text += " If the recording was tared, give --zero 0. Or give the time at rest with --zero-window START END."
        yield Check(name="zero", passed=False, text=text)
    if means.drag_N <= means.drag_N_u95:
        text = f"The drag is {means.drag_N:.3g} ± {means.drag_N_u95:.2g} N, which is not clearly above zero."
        text += " Check the channel and its sign."
        yield Check(name="drag", passed=False, text=text)
    elif means.zero_shift_N is None:
        yield _not_checked("zero shift", "the force had not settled both before and after the tow")
    else:
        # Only the part of the shift that exceeds its own noise counts.
        shift_pct = 100 * max(0.0, abs(means.zero_shift_N) - 2 * (means.zero_shift_u_N or 0.0)) / means.drag_N
        limit = header.limits.zero_shift_pct
        yield _at_most(
            "zero shift", "The shift of the zero", shift_pct, limit, "% of the drag", "zero_shift_pct"
        )


def _clipping(header: RunHeader, means: TowMeans, traces: Traces) -> Check:
    ranges = {c.name: c.signal_range for c in header.channels if c.name in ("drag", "side", "speed")}
    for name, limit in ranges.items():
        if (
            limit
            and traces.peaks[name][traces.during(means.window_s)].max() >= CLIPPED_SHARE_OF_RANGE * limit
        ):
            text = (
                f"The {name} signal clips at ±{limit:g} in the steady part. Use a wider range or less gain."
            )
            return Check(name="clipping", passed=False, text=text)
    for channel in (each for each in header.channels if each.name in FORCE_CHANNELS and each.signal_range):
        for part, window_s in (
            ("zero reading", means.zero_window_s),
            ("closing zero", means.closing_zero_window_s),
            ("steady part", means.window_s),
        ):
            signal = traces.signals[channel.name][traces.during(window_s or (0.0, 0.0))]
            clipped = channel.clipped(signal)
            if len(clipped) > _CLIPPED_SHARE_OF_SAMPLES * len(signal):
                text = (
                    f"The {channel.name} signal clips at {np.median(clipped):.3g} {channel.signal_unit} in the "
                    f"{part}, so the force would be wrong. Move its zero away from the end of the range."
                )
                return Check(name="clipping", passed=False, text=text)
    # With no range known, measuring the tow has already looked for samples that pile up at one value.
    return Check(name="clipping", passed=True, text="No signal clips in the steady part.")


def _calibrated_range(means: TowMeans, calibrations: Calibrations) -> Check:
    if "drag" not in calibrations.forces:
        return _not_checked("calibrated range", "the drag was recorded in newtons, with no certificate")
    low_N, high_N = calibrations.forces["drag"].load_range_N
    top_N = max(high_N, -low_N)
    passed = means.drag_N <= top_N
    text = f"The drag of {means.drag_N:.4g} N is {'within' if passed else 'beyond'} the calibrated {top_N:.4g} N."
    return Check(name="calibrated range", passed=passed, text=text, value=means.drag_N, limit=top_N)


def _temperature(temperature_C: float | None) -> Check:
    if temperature_C is None:
        return Check(name="temperature", passed=False, text="The water temperature is not known.")
    passed = TEMPERATURE_RANGE_C[0] <= temperature_C <= TEMPERATURE_RANGE_C[1]
    text = f"The water is at {temperature_C:.2f} °C" + (
        "." if passed else ". That is not possible. Check the thermometer."
    )
    return Check(name="temperature", passed=passed, text=text, value=temperature_C)


def _metered_current(
    header: RunHeader, means: TowMeans, traces: Traces, current: Samples | None
) -> float | None:
    """The current at the middle of the tow. It is read at rest, because a meter on the carriage sees the tow."""
    if current is None or means.zero_window_s is None:
        return None
    at_rest = current[traces.during(means.zero_window_s)]
    if not np.isfinite(at_rest).any():  # The meter has failed.
        return None
    later_s = max(0.0, sum(means.window_s) - sum(means.zero_window_s)) / 2
    decay = math.exp(-later_s / header.current_decay_s) if header.current_decay_s else 1.0
    return decay * float(np.nanmean(at_rest))
