"""What a report is about: a campaign, or a table of run means."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path

from ...analysis.exposure import Immersion, plan_immersions
from ...analysis.reduction.results import Reduction
from ...analysis.ship.assessment import Assessment, Hulls, assess
from ...config.plan import ReportDetails, Surface
from ...config.ship import Ship, ship_in
from ...daq.campaign.folder import Campaign
from ...formats.errors import TowtankError
from ..text.numbers import counted
from .document import Block, Table
from .inputs import Evidence

_EXAMPLE_SHIP = {"name": "an example ship", "length_m": 230.0, "speed_kn": 15.0}


class TableEvidence(Evidence):
    """A table has only the means of its runs: no rig, traces, calibrations or logbook."""

    def __init__(self, reduction: Reduction, table: Path) -> None:
        self.runs, self.reference, self.table = [], reduction.setup.reference, table
        self.certificates, self.simulated = {}, "simulator" in reduction.sources
        self._take(reduction)

    def without_folder(self, text: str) -> str:
        return text.replace(str(self.table), self.table.name)


def table_particulars(evidence: TableEvidence) -> Iterator[Block]:
    assert evidence.reduction
    setup, points = evidence.reduction.setup, evidence.reduction.points
    temperatures = [each.run.temperature_C for point in points for each in point.runs]
    ends = " to ".join(dict.fromkeys(f"{end(temperatures):.1f}" for end in (min, max)))
    limits = [f"{name} = {limit:g}" for name, limit in asdict(setup.bias).items() if limit]
    facts = {
        "Data": f"the means of {counted(len(temperatures), 'run')} in the table {evidence.table.name}",
        "Plate": f"{setup.length_m:g} m long, {setup.area_m2:g} m² wetted on both sides",
        "Water": f"{'sea' if setup.sea else 'fresh'}, {ends} °C",
        "Reference plate": setup.reference or "none",
        "Stated 95% limits": ", ".join(limits) or "none, so the intervals cover only what the runs show",
    }
    if setup.exclusions:
        facts["Excluded speeds"] = "; ".join(
            f"{each.speed_m_s:g} m/s ({each.reason})" for each in setup.exclusions
        )
    yield Table("", (), list(facts.items()), "ll")


@dataclass
class Subject:
    evidence: Evidence
    title: str
    folder: Path  # in which ship.toml is looked for
    details: ReportDetails = field(default_factory=ReportDetails)
    planned: Sequence[Surface] = ()
    immersions: Sequence[Immersion] = ()
    ship: Ship | None = None  # in place of the one in the folder

    @classmethod
    def of_campaign(
        cls, campaign: Campaign, reduction: Reduction | None, ship: Ship | None = None
    ) -> "Subject":
        plan, evidence = campaign.plan, Evidence(campaign, reduction)
        return cls(
            evidence, plan.title, campaign.folder, plan.report, plan.surfaces, plan_immersions(plan), ship
        )

    @cached_property
    def hulls(self) -> Hulls:
        return Hulls(self.evidence.reduction)

    @cached_property
    def costs(self) -> tuple[Assessment | None, str]:
        """The costs of all surfaces to the ship, and a remark. A fault in ship.toml does not stop the report."""
        try:
            ship, remark = self.ship or ship_in(self.folder), ""
            if not (self.hulls.surfaces or ship.hull):
                return None, ""
            if ship.length_m is None and not (ship.speed_kn or ship.speeds):
                ship = ship.changed("ship.toml", **_EXAMPLE_SHIP)
                remark = "No ship was described, so this is an example. Describe your own ship in ship.toml."
            return assess(ship, self.hulls, self.hulls.surfaces), remark
        except TowtankError as error:
            reason = str(error).replace(str(self.folder / "ship.toml"), "ship.toml")
            return None, f"The costs to the ship cannot be calculated. {reason}"
