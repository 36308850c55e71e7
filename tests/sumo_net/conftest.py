from xml.etree import ElementTree

import polars as pl
import pytest

from sumo_net import binaries


@pytest.fixture(scope="session")
def drive():
    """Run SUMO itself on a scenario; give its FCD output as a frame, and its warnings."""

    def drive(config, *options):
        fcd = ["--fcd-output=fcd.xml", "--fcd-output.attributes=x,y,speed,lane", "--precision=3"]
        result = binaries.run("sumo", ["-c", config.name, *fcd, *options], cwd=config.parent)
        assert result.returncode == 0, result.stderr
        rows = [
            {"time": step.get("time"), **vehicle.attrib}
            for step in ElementTree.parse(config.parent / "fcd.xml").getroot()
            for vehicle in step
        ]
        numbers = pl.col("time", "x", "y", "speed").cast(pl.Float64)
        return pl.DataFrame(rows).with_columns(numbers), result.stderr

    return drive
