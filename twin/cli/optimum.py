"""twin optimum"""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli import options
from twin.cli.output import warn


def optimum(
    context: typer.Context,
    scenario: options.Scenario = None,
    cases: Annotated[int, typer.Option(metavar="N", help="How many cases to solve.")] = 20,
    users: Annotated[
        int | None, typer.Option(metavar="N", help="Users in a case: 10, or 7 if power is shared.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a row per case and scheduler.")
    ] = None,
    config: options.Config = None,
    preset: options.Preset = None,
    assignments: options.Set = None,
    seed: options.Seed = None,
    warmup: options.Warmup = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Measure how far each scheduler is from the optimum.

    The cases are groups of neighbours from the scenario's traffic, contending for a small band:
    K = Ku = 2 and T = 2, or 1 if power is shared, unless you set these. --scheduler adds your own
    to the built-in ones.
    """
    resolved = options.resolve_options(context)

    import polars as pl
    from rich.console import Console
    from rich.progress import track

    from twin.errors import ParameterError
    from twin.study import optimum as study

    if csv and (csv.is_dir() or not csv.parent.is_dir()):
        raise ParameterError(f"--csv {csv}: name a file in a folder that exists")
    settings = study.with_small_band(resolved)
    schedulers = study.contenders(settings)
    users = study.usual_users(settings) if users is None else users
    problems = study.contended_cases(settings, cases=cases, users=users, notify=warn)
    console = Console(stderr=True)
    turns = track(
        problems, "solving", console=console, transient=True, disable=not console.is_terminal
    )
    solved = pl.concat(study.solve(problem, schedulers) for problem in turns)

    radio, chosen = settings.radio, settings.scheduler
    print(
        f"{len(problems)} cases of up to {users} users; T = {chosen.subframes}, "
        f"K = {radio.dedicated_subchannels}, Ku = {radio.unlicensed_subchannels}, "
        f"Q = {chosen.users_per_resource}, S = {chosen.resources_per_user}\n"
    )
    width = max(len("scheduler"), *(len(Path(name).name) for name in schedulers))
    print(f"{'scheduler':{width}}  objective  of the optimum  at worst  optimal in")
    for name, mean, share, worst, optimal, _ in study.distances(solved).iter_rows():
        shares = f"{100 * share:13.1f} % {100 * worst:7.1f} %"
        print(f"{Path(name).name:{width}} {mean:10.2f} {shares} {optimal:11}")
    if unproven := solved.filter(scheduler="exact", proven=False).height:
        warn(
            f"warning: time ran out in {unproven} of the cases, where a bound stands for the "
            "optimum: raise scheduler.time_limit_s, or lower --users"
        )
    if csv:
        solved.write_csv(csv)
