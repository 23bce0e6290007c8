"""`towtank fit`: a calibration that was recorded elsewhere."""

import math
import string
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...messages import Message
from ..terminal.output import JsonFlag, print_json, print_table, say, warn
from .options import files

if TYPE_CHECKING:
    from ...calibration import Certificate
    from ...calibration.recorded import RecordedPoints
    from ...daq.campaign.folder import Campaign

commands = typer.Typer()

_MOST_ROWS_SHOWN = 60


class ForceChannel(StrEnum):
    drag = "drag"
    side = "side"


def _above_zero(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("must be a number above zero")
    return value


def _limit(help: str, metavar: str = "PCT") -> Any:
    panel = "Limits, in percent of the span of the loads"
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel, callback=_above_zero)


@commands.command()
def fit(
    tables: Annotated[
        list[Path],
        typer.Argument(
            metavar="TABLE...",
            help="Tables of loads and signals. The points of several tables are fitted together.",
        ),
    ],
    signal: Annotated[str | None, typer.Option(metavar="COL", help="The transducer's column.")] = None,
    load: Annotated[str | None, typer.Option(metavar="COL", help="The column of masses or forces.")] = None,
    degree: Annotated[int, typer.Option(metavar="N", min=1, max=5, help="The degree of the polynomial.")] = 1,
    masses: Annotated[
        str | None,
        typer.Option(
            metavar="M,M,...",
            help="For one trace: the masses in the order hung. In kg, or with a unit: 0,500g,2lb.",
        ),
    ] = None,
    gravity: Annotated[
        float | None, typer.Option(metavar="M_S2", min=9.7, max=9.9, help="Local gravity, for masses.")
    ] = None,
    weights_tolerance_pct: Annotated[
        float | None,
        typer.Option(metavar="PCT", min=0, max=10, help="The tolerance of the weights, in percent."),
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save it as a certificate of this campaign.")
    ] = None,
    channel: Annotated[ForceChannel, typer.Option(help="The certificate's channel.")] = ForceChannel.drag,
    as_json: JsonFlag = False,
    max_residual_pct: Annotated[
        float | None, _limit("The largest distance of a point from the curve.")
    ] = None,
    max_outlier_pct: Annotated[
        float | None, _limit("The largest distance of an outlier from the other points.")
    ] = None,
    max_nonlinearity_pct: Annotated[
        float | None, _limit("The largest deviation from a straight line.")
    ] = None,
    max_hysteresis_pct: Annotated[
        float | None, _limit("The largest difference between loading and unloading.")
    ] = None,
    max_zero_return_pct: Annotated[
        float | None, _limit("The largest change of the unloaded reading.")
    ] = None,
    *,
    reading: files.RecordingReading,
) -> None:
    """Fit and check a force calibration, from tables of weights or from one continuous trace."""
    from ...calibration import CalibrationError, certify, save_certificate
    from ...calibration.recorded import RecordedPoints
    from ...config.calibration_limits import CalibrationLimits
    from ...config.rig import STANDARD_GRAVITY_M_S2

    if masses is not None and load is not None:
        raise typer.BadParameter("give only one of --load and --masses")
    if math.isnan((gravity or 0) + (weights_tolerance_pct or 0)):
        raise typer.BadParameter("--gravity and --weights-tolerance-pct must be numbers")
    masses_kg = None if masses is None else _masses(masses)
    campaign = None if save is None else _campaign(save, channel.value)
    rig = campaign.rig if campaign else None
    changes = {
        "max_residual_pct": max_residual_pct,
        "max_outlier_pct": max_outlier_pct,
        "max_nonlinearity_pct": max_nonlinearity_pct,
        "max_hysteresis_pct": max_hysteresis_pct,
        "max_zero_return_pct": max_zero_return_pct,
    }
    if weights_tolerance_pct is None:
        weights_tolerance_pct = rig.weights.tolerance_pct if rig else 0.0
    recorded = RecordedPoints(
        gravity or (rig.gravity_m_s2 if rig else STANDARD_GRAVITY_M_S2),
        weights_tolerance_pct,
        reading,
        rig.channels[channel.value].signal_unit if rig else None,
    )
    limits = rig.calibration if rig else CalibrationLimits()
    for path in tables:
        if masses_kg:
            recorded.add_trace(path, masses_kg, signal)
        else:
            recorded.add_table(path, signal, load)
    certificate = certify(
        channel.value,
        recorded.points,
        degree=degree,
        limits=limits.model_copy(update={key: value for key, value in changes.items() if value}),
        signal_unit=recorded.signal_unit or "",
        source="import",
        gravity_u_rel=rig.tolerances.gravity_pct / 200 if rig else 0.0,
        labels=recorded.labels,
    )
    if campaign and certificate.accepted:
        with campaign.writing():
            certificate = save_certificate(campaign.folder / "calibrations", certificate)
    for warning in recorded.warnings:
        warn(warning)
    if as_json:
        print_json(_document(certificate, recorded))
    else:
        _show(certificate, recorded)
        for note in recorded.notes:
            say(f"Note: {note}")
    if not certificate.accepted:
        raise CalibrationError(
            Message("calibration-bad", "The calibration is bad, and is refused."), *certificate.problems
        )
    if not as_json:
        limit_pct = certificate.limits["max_residual_pct"]
        say(
            f"The calibration is good: every point is within the limit of {limit_pct:g}% of the span.",
            "green",
        )
        if save:
            say(f"It is saved as {certificate.id}.", "green")


def _campaign(folder: Path, channel: str) -> "Campaign":
    from ...daq.campaign.folder import Campaign
    from ...daq.errors import Refused

    campaign = Campaign(folder)
    if channel not in campaign.rig.channels:
        raise Refused(
            Message(
                "fit-channel-not-in-rig",
                "The rig has no {channel} channel. Add [channels.{channel}] to {file}.",
                channel=channel,
                file=folder / "rig.toml",
            )
        )
    return campaign


def _masses(text: str) -> list[float]:
    """In kg. Commas separate the masses. If semicolons separate them, a comma is a decimal mark."""
    from ...formats.units import convert, find_unit

    wrong = typer.BadParameter(
        "--masses takes masses with commas between them, such as 0,0.5,1,2 for kg, or 0,500g,1kg or 0,1,2lb."
    )
    amounts, units = [], []
    for part in text.strip(",; ").split(";" if ";" in text else ","):
        number = part.rstrip(string.ascii_letters + " ")
        units.append(part[len(number) :].strip())
        try:
            amounts.append(float(number.replace(",", ".")))
        except ValueError:
            raise wrong from None
    stated = [find_unit(unit, "mass") for unit in units if unit]
    if not all(map(math.isfinite, amounts)) or not all(unit and unit.dimension == "mass" for unit in stated):
        raise wrong
    if len(set(stated)) > 1 and any(amount and not unit for amount, unit in zip(amounts, units, strict=True)):
        raise typer.BadParameter("--masses has several units. Write the unit after every mass.")
    shared = next(filter(None, units), "kg")
    return [convert(amount, unit or shared, "kg") for amount, unit in zip(amounts, units, strict=True)]


def _document(certificate: "Certificate", recorded: "RecordedPoints") -> dict[str, Any]:
    rows = zip(recorded.labels, certificate.points, certificate.residuals_N, strict=True)
    return asdict(certificate) | {
        "id": certificate.id or None,
        "accepted": certificate.accepted,
        "standard_errors": certificate.standard_errors,
        "points": len(certificate.points),
        "readings": [{"from": label, **asdict(point), "residual_N": miss} for label, point, miss in rows],
        "warnings": recorded.warnings,
        "notes": recorded.notes,
    }


def _show(certificate: "Certificate", recorded: "RecordedPoints") -> None:
    unit = certificate.signal_unit
    names = [f"'{column.header}'" if column else "the masses" for column in (recorded.load, recorded.signal)]
    say(f"Load in N, from {names[0]}, against {names[1]}: {len(certificate.points)} points\n", "bold")
    rows = list(zip(recorded.labels, certificate.points, certificate.residuals_N, strict=True))
    if len(rows) <= _MOST_ROWS_SHOWN:
        places = max(0, 4 - math.floor(math.log10(max(map(abs, certificate.load_range_N)))))
        print_table(
            ("Point", "Load, N", f"Signal, {unit}" if unit else "Signal", "Residual, N"),
            [
                (label, f"{point.load_N:.{places}f}", f"{point.signal:#.6g}", f"{miss:+z.{places + 1}f}")
                for label, point, miss in rows
            ],
        )
        say()
    per = f"({unit})" if "/" in unit else unit or "signal"
    terms = ["constant, N", f"slope, N/{per}", *(f"N/{per}^{power}" for power in range(2, 6))]
    print_table(
        ("Term", "Coefficient", "Standard error"),
        [
            (term, f"{value:.10g}", f"{error:.3g}")
            for term, value, error in zip(
                terms, certificate.coefficients, certificate.standard_errors, strict=False
            )
        ],
    )
    say(f"\nResidual deviation  {certificate.residual_sd:.4g} N, on {certificate.dof} degrees of freedom")
    for name, share in (
        ("Non-linearity", certificate.nonlinearity_pct),
        ("Hysteresis", certificate.hysteresis_pct),
        ("Zero return", certificate.zero_return_pct),
    ):
        say(f"{name:<20}{'not measured' if share is None else f'{share:.3f}% of the span'}")
