"""CSV against pandas, reading and writing, on tables made here."""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from harness import RAWFMT, command, faster, medians

import rawfmt

STATIONS, HOURS = 2_000, 200


def surface_table():
    """Hourly reports with one or two decimals, and a tenth of the values missing."""
    random, size = np.random.default_rng(0), STATIONS * HOURS

    def values(low, high, decimals):
        return np.where(random.random(size) < 0.1, np.nan, random.uniform(low, high, size).round(decimals))

    hours = np.datetime64("1991-08-01T00:00:00") + np.arange(HOURS) * np.timedelta64(1, "h")
    temperature = values(-10, 35, 2)
    return pd.DataFrame(
        {
            "station": np.tile([f"S{number:04d}" for number in range(STATIONS)], HOURS),
            "time": np.repeat(np.datetime_as_string(hours, timezone="UTC"), STATIONS),
            "latitude": np.tile(random.uniform(25, 50, STATIONS).round(4), HOURS),
            "longitude": np.tile(random.uniform(-125, -65, STATIONS).round(4), HOURS),
            "elevation_m": np.tile(random.integers(0, 2000, STATIONS), HOURS),
            "pressure_hpa": values(800, 1020, 1),
            "temperature_c": temperature,
            "dewpoint_c": (temperature - values(0, 15, 2)).round(2),
            "wind_direction_deg": values(0, 360, 0),
            "wind_speed_ms": values(0, 25, 1),
            "sea_level_pressure_hpa": values(980, 1040, 1),
        }
    )


def main():
    warnings.simplefilter("ignore", rawfmt.DataWarning)
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder) / "surface.csv", Path(folder) / "out.csv"
        surface_table().to_csv(path, index=False)
        size = f"{path.stat().st_size / 1e6:.0f} MB of CSV"
        ours, dated, bare = medians(
            lambda: rawfmt.read(path), lambda: pd.read_csv(path, parse_dates=["time"]), lambda: pd.read_csv(path)
        )
        faster(f"Read and check {size}", "pandas.read_csv, parsing times", ours, dated, 1)
        faster(f"Read and check {size}", "pandas.read_csv, times left as text", ours, bare, 1)
        script = f"import pandas; pandas.read_csv({str(path)!r}, parse_dates=['time'])"
        ours, theirs = medians(command(RAWFMT, "validate", path), command(sys.executable, "-c", script))
        faster(f"`rawfmt validate` on {size}, whole process", "a script that calls pandas.read_csv", ours, theirs, 1)
        # pandas gets its times as ready text, which spares it the slowest column.
        data, frame = rawfmt.read(path), pd.read_csv(path)
        ours, theirs = medians(
            lambda: rawfmt.write(data, out, force=True), lambda: frame.to_csv(out, index=False), repeats=3
        )
        faster(f"Write {size}", "DataFrame.to_csv", ours, theirs, 1)


if __name__ == "__main__":
    main()
