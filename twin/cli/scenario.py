"""twin scenario urban|freeway|osm"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(help="Write a scenario as ordinary SUMO files.", no_args_is_help=True)

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write into.")]
Speed = Annotated[float, typer.Option(metavar="KM/H", help="The vehicles' speed.")]
Density = Annotated[
    float | None,
    typer.Option(metavar="N", help="Per km of road, over all lanes; default: 2.5 s apart."),
]
Duration = Annotated[float, typer.Option(metavar="S", help="The scenario's end.")]
Seed = Annotated[int, typer.Option(metavar="N", help="Seeds the traffic.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the scenario's files.")]


@app.command()
def urban(
    out: Out,
    speed_kmh: Speed = 15,
    vehicles_per_km: Density = None,
    blocks: Annotated[str, typer.Option(metavar="NxM", help="Junctions across and up.")] = "3x3",
    traffic_lights: Annotated[
        bool, typer.Option("--traffic-lights", help="Signals and SUMO's ordinary drivers.")
    ] = False,
    duration: Duration = 3600,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """The urban grid of TR 36.885, with buildings."""
    import sumo_net

    _announce(
        sumo_net.urban(
            out,
            speed_kmh=speed_kmh,
            vehicles_per_km=vehicles_per_km,
            blocks=sumo_net.parse_blocks(blocks),
            traffic_lights=traffic_lights,
            duration_s=duration,
            seed=seed,
            force=force,
        )
    )


@app.command()
def freeway(
    out: Out,
    speed_kmh: Speed = 70,
    vehicles_per_km: Density = None,
    length_m: Annotated[float, typer.Option(metavar="M", help="The road's length.")] = 2000,
    duration: Duration = 3600,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """The freeway of TR 36.885: three lanes each way."""
    import sumo_net

    _announce(
        sumo_net.freeway(
            out,
            speed_kmh=speed_kmh,
            vehicles_per_km=vehicles_per_km,
            length_m=length_m,
            duration_s=duration,
            seed=seed,
            force=force,
        )
    )


@app.command()
def osm(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help=".osm, .osm.gz, .osm.bz2 or .osm.pbf.")
    ],
    out: Out,
    bbox: Annotated[
        str | None,
        typer.Option(metavar="W,S,E,N", help="Cut out this box: west,south,east,north in degrees."),
    ] = None,
    vehicles_per_km: Annotated[
        float, typer.Option(metavar="N", help="Per km of road, over all lanes.")
    ] = 10,
    lefthand: Annotated[bool, typer.Option("--lefthand", help="Traffic keeps left.")] = False,
    duration: Duration = 3600,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """An OpenStreetMap extract, with its buildings and random trips."""
    import sumo_net

    _announce(
        sumo_net.osm(
            file,
            out,
            bbox=bbox,
            vehicles_per_km=vehicles_per_km,
            lefthand=lefthand,
            duration_s=duration,
            seed=seed,
            force=force,
            notify=print,
        )
    )


def _announce(configuration: Path) -> None:
    print(f"Wrote {configuration}")
    print(f"Try it: twin run {shlex.quote(str(configuration))} --duration 10")
