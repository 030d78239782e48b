"""`barbf run`: optimize any program."""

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
    revise: Annotated[
        bool,
        Option("--revise", help="Let the stored campaign take other bounds, steps or choices."),
    ] = False,
    timeout: Annotated[float | None, Option(help="Seconds after which a trial fails.")] = None,
    method: options.MethodName = "barbf-plus",
    seed: options.Seed = 0,
    n_initial: options.Initial = None,
    as_json: options.Json = False,
) -> None:
    """Optimize a program whose last line of output is the value, or a JSON object of outcomes.

    Each {name} in COMMAND becomes that parameter's value. No shell is involved.
    """
    from barbf_jax.core.checks import require_number
    from barbf_jax.execution.command import Program
    from barbf_jax.space.parameters import Choice
    from barbf_jax.tables.space_file import read_space

    space, goals, constraints = read_space(space_file)
    choices = [value for p in space.parameters if isinstance(p, Choice) for value in p.values]
    needed = [space.labels[j] for j in space.free]
    program = Program(command, space.labels, needed, choices, goals.names if goals.named else ())
    if revise and storage is None:
        raise ValueError("--revise changes a stored campaign: name its file with --storage.")
    if timeout is not None:
        require_number("--timeout", timeout)

    from barbf_jax.campaign.campaign import Campaign
    from barbf_jax.campaign.loop import INTERRUPTED, Loop
    from barbf_jax.campaign.settings import SearchSettings
    from barbf_jax.execution.processes import Processes

    hide_from_children()
    settings = SearchSettings(
        outcomes=goals,
        method=method,
        seed=seed,
        n_initial=n_initial,
        constraint=constraints,
        storage=storage,
        revise=revise,
        budget=budget,
        workers=workers,
    )
    campaign = Campaign(space, settings)
    with closing(Processes(program, timeout)) as processes:
        result = Loop(campaign, processes.submit, settings).run()

    from barbf_jax.cli import ending

    print(ending.as_json(result) if as_json else ending.in_words(result))
    if not result.success:
        raise Exit(130 if result.message.startswith(INTERRUPTED) else 1)
