"""`demo`: a whole campaign on the simulated tank."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from ..terminal import JsonFlag, print_json, say

commands = typer.Typer()


@commands.command()
def demo(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="By default a new towtank-demo.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Another seed is another tank.")] = 0,
    target: Annotated[
        float | None, typer.Option(min=0.001, metavar="POINTS", help="Tow until each ΔC_F% is this certain.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """A whole campaign on the simulated tank, from the weights to the report."""
    from ...daq.campaign_reduction import reduce_campaign
    from ...simulators.demo import create_demo, run_demo
    from ..reduction_text import print_reduction
    from ..terminal_operator import TerminalOperator

    names = (Path("towtank-demo" if number == 1 else f"towtank-demo-{number}") for number in count(1))
    campaign = create_demo(folder or next(name for name in names if not name.exists()), seed, target)
    say(f"A simulated campaign in {campaign.folder}: calibrating, aligning and towing.", stderr=json)
    with TerminalOperator(stderr=json, brief=True) as person:
        run_demo(campaign, person)
    reduction = reduce_campaign(campaign)
    if json:
        print_json(reduction.to_json())
    else:
        print_reduction(reduction)
