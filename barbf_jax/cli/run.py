"""`barbf run`: optimize any program."""

import json
import math
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from barbf_jax.cli import options
from barbf_jax.cli.cache import hide_from_children


def run(
    space_file: options.SpacePath,
    command: Annotated[
        list[str], Argument(metavar="-- COMMAND...", help="The program and its arguments.")
    ],
    budget: Annotated[int, Option(min=1, help="The total number of trials, stored ones included.")],
    workers: Annotated[int, Option(min=1, max=256, help="How many trials run at once.")] = 1,
    storage: Annotated[Path | None, Option(help="Keep every trial here, and resume.")] = None,
    timeout: Annotated[float | None, Option(help="Seconds after which a trial fails.")] = None,
    method: options.MethodName = "barbf-plus",
    seed: options.Seed = 0,
    n_initial: options.Initial = None,
    as_json: options.Json = False,
) -> None:
    """Optimize a program whose last line of output is the value.

    Each {name} in COMMAND becomes that parameter's value. No shell is involved.
    """
    from barbf_jax.core.checks import require_number
    from barbf_jax.execution.command import Program
    from barbf_jax.space.parameters import Choice
    from barbf_jax.tables.output import as_cell
    from barbf_jax.tables.space_file import read_space

    space, objective, direction = read_space(space_file)
    choices = [value for p in space.parameters if isinstance(p, Choice) for value in p.values]
    program = Program(command, space.labels, [space.labels[j] for j in space.free], choices)
    if timeout is not None:
        require_number("--timeout", timeout)

    from barbf_jax.campaign.campaign import Campaign
    from barbf_jax.campaign.loop import INTERRUPTED, Loop
    from barbf_jax.campaign.settings import SearchSettings
    from barbf_jax.execution.processes import Processes

    hide_from_children()
    settings = SearchSettings(
        direction=direction,
        method=method,
        seed=seed,
        n_initial=n_initial,
        storage=storage,
        objective_name=objective,
        budget=budget,
        workers=workers,
    )
    campaign = Campaign(space, settings)
    with closing(Processes(program, timeout)) as processes:
        result = Loop(campaign, processes.submit, settings).run()
    if as_json:
        summary = {key: result[key] for key in ("x", "fun", "nfev", "success", "message")}
        print(json.dumps(summary | {"fun": None if math.isnan(result.fun) else result.fun}))
    else:
        print(result.message)
        if result.x is not None:
            print(f"Best {objective}: {as_cell(result.fun)}")
            print(*(f"  {name} = {as_cell(value)}" for name, value in result.x.items()), sep="\n")
    if not result.success:
        raise Exit(130 if result.message.startswith(INTERRUPTED) else 1)
