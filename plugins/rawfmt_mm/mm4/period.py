"""One header and its slabs as a grid. Nothing in the file names a slab, so each is tested before it gets its name."""

from __future__ import annotations

import itertools
import json
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from rawfmt.model import Array, Field, Grid
from rawfmt.plugin import RawfmtError, Source, plural
from rawfmt_mm import positions, units
from rawfmt_mm.container import Container
from rawfmt_mm.mesh import Mesh
from rawfmt_mm.mm4 import order
from rawfmt_mm.mm4.header import IMAX, JMAX, Header
from rawfmt_mm.mm4.order import Slab
from rawfmt_mm.slabs import LARGEST, from_disk

# (unit, whether a first guess has the surface humidity)
Kind = tuple[int, bool]
_ANALYSIS, _FDDA, _GUESSES = (2, False), (39, False), [(4, False), (4, True)]


class Misfit(RawfmtError):
    """The period is not laid out as expected. `short` if it could be the start of one that is."""

    def __init__(self, message: str, short: bool = False) -> None:
        super().__init__(message)
        self.short = short


def kinds(header: Header) -> list[Kind]:
    """What the program named in a header may have written."""
    named = {"RAWINS": [_ANALYSIS, _FDDA], "DATAGRID": _GUESSES}
    return named.get(str(header.program), [_ANALYSIS, *_GUESSES, _FDDA])


def choose(header: Header, count: int, allowed: Sequence[Kind]) -> Kind:
    """The kind of file that has this many slabs in a period."""
    levels = header.pressure
    if len(levels) > 1 and max(levels) <= 1:
        raise Misfit("the levels are sigma levels, so this is the forecast model's own file, which is not supported")
    if len(set(levels)) < len(levels) or 0 in levels:
        raise Misfit(f"the header's levels ({' '.join(f'{level:g}' for level in levels)}) are not distinct pressures")
    expected = {kind: len(order.slabs(kind[0], levels, kind[1])) for kind in allowed}
    for kind, number in expected.items():
        if number == count:
            return kind
    choices = ", ".join(f"{number} in unit {kind[0]}" for kind, number in expected.items())
    raise Misfit(
        f"the header is followed by {plural(count, 'slab')}, but with its {plural(len(levels), 'level')} there should"
        f" be {choices}",
        short=count < max(expected.values()),
    )


@attrs.frozen
class Period:
    """The records of one period."""

    header: Header
    records: Sequence[bytes]
    container: Container
    place: Mapping[str, int]

    def grid(self, kind: Kind, time: np.datetime64[Any], source: Source) -> Grid:
        """The period as this kind of file."""
        meshes = self._meshes()
        levels = self._levels(kind)
        slabs = order.slabs(kind[0], levels, kind[1])
        notes: list[dict[str, Any]] = [{} for _ in slabs]
        flat = [self._values(number, slab, notes[number]) for number, slab in enumerate(slabs)]
        mesh = self._placed(meshes, slabs, flat, source)
        pressure = sorted(levels, reverse=True) if kind != _FDDA else []
        layout = {"unit": kind[0], "surface_humidity": kind[1], "levels": levels}
        fields = _fields(slabs, flat, mesh, pressure, notes)
        layout["slabs"] = {str(slab): note for slab, note in zip(slabs, notes, strict=True) if note}
        about: dict[str, Any] = {"mm4_header": json.dumps(attrs.asdict(self.header)), "mm4_layout": json.dumps(layout)}
        optional = {"top_hpa": self.header.top, "margin_points": mesh.margin, "purpose": kind == _FDDA and "fdda"}
        return Grid(mesh.domain(), time, fields, pressure, about | {key: it for key, it in optional.items() if it})

    def _meshes(self) -> list[Mesh]:
        lengths = sorted({len(record) for record in self.records})
        if len(lengths) > 1:
            raise Misfit(f"the slabs should be of one length, but run from {lengths[0]:,} to {lengths[-1]:,} bytes")
        points, rest = divmod(lengths[0], self.container.size)
        meshes = [] if rest else list(self.header.meshes(points))
        if not meshes:
            raise Misfit(
                f"a slab has {lengths[0]:,} bytes, which fits neither the header's {self.header.mif[IMAX]} x"
                f" {self.header.mif[JMAX]} points nor its nest, expanded or not"
            )
        return meshes

    def _levels(self, kind: Kind) -> list[float]:
        """The levels in the order of the slabs: by falling pressure or as in the header, whichever the heights say."""
        listed = self.header.pressure if kind != _FDDA else []
        falling = sorted(listed, reverse=True)
        slabs = order.slabs(kind[0], falling, kind[1])
        pairs = zip(slabs, self.records, strict=True)
        heights = [_median(self.container.reals(record)) for slab, record in pairs if slab.name == "height"]
        for levels in (falling, listed):
            known = [height for _, height in sorted(zip(levels, heights, strict=True)) if not np.isnan(height)]
            if all(upper > lower for upper, lower in itertools.pairwise(known)):
                return levels
        raise Misfit("the slabs that should be heights do not rise as the header's pressures fall")

    def _values(self, number: int, slab: Slab, note: dict[str, Any]) -> Array:
        """A slab as it is stored. Its unit, and whether it holds integers, go into `note`."""
        record = self.records[number]
        values = self.container.reals(record)
        if slab.name in order.COUNTS:
            integers = self.container.integers(record)
            if np.mean((integers >= 0) & (integers < 1 << 20)) > 0.5 and ((integers > 0) & (integers < 1 << 20)).any():
                values, note["integer"] = integers.astype(np.float64), True
        return values

    def _placed(self, meshes: list[Mesh], slabs: list[Slab], flat: list[Array], source: Source) -> Mesh:
        """The header's grid that the latitude and longitude slabs bear out."""
        found = []
        for mesh in meshes:
            fields = {
                slab.name: Field(from_disk(values.reshape(mesh.stored[::-1]), slab.points)[0], slab.points, "")
                for slab, values in zip(slabs, flat, strict=True)
                if slab.name in ("LATITCRS", "LONGICRS")
            }
            cells = positions.distance(mesh, fields)
            if cells is None and not self.header.kind:
                raise Misfit("MIF(17) names no projection, and there are no latitudes to tell it by")
            if cells is None or cells < 0.01:
                return mesh
            found.append((cells, mesh))
        cells, mesh = min(found, key=lambda pair: pair[0])
        if cells > positions.FAR:
            raise Misfit(
                f"slabs 6 and 7 are not the latitudes and longitudes of the header's grid ({mesh.spacing / 1000:g} km"
                f" apart about {mesh.latitude:g}, {mesh.longitude:g})"
            )
        positions.doubt(source, mesh, cells, self.place)
        return mesh


def _median(values: Array) -> float:
    """Of a sample of the values that are there; NaN if none is."""
    for sample in (values.ravel()[:: values.size // 2000 | 1], values):
        known = sample[np.abs(sample) < LARGEST]
        if len(known):
            return float(np.median(known))
    return np.nan


def _fields(
    slabs: list[Slab], flat: list[Array], mesh: Mesh, pressure: list[float], notes: list[dict[str, Any]]
) -> dict[str, Field]:
    """The fields that hold any value. What is needed to write each slab again goes into its note."""
    layers: dict[str, dict[float | None, Array]] = {}
    for number, (slab, stored, note) in enumerate(zip(slabs, flat, notes, strict=True), 1):
        values, padding = from_disk(stored.reshape(mesh.stored[::-1]), slab.points)
        note |= attrs.asdict(padding, filter=lambda field, value: value != field.default)
        # Where there is no sea, a sea-surface temperature is often just 0.
        middle = _median(values[values != 0] if slab.name == "sea_surface_temperature" and values.any() else values)
        if np.isnan(middle):
            continue
        unit = next((unit for unit, (low, high) in slab.units.items() if low <= middle <= high), None)
        if unit is None:
            low, high = slab.units[slab.unit]
            raise Misfit(
                f"slab {number} should be {slab} ({low:.5g} to {high:.5g} {slab.unit}), but is about {middle:.5g}"
            )
        if unit != slab.unit:
            note["unit"] = unit
        layers.setdefault(slab.name, {})[slab.pressure] = units.to_model(values, unit, slab.model_unit)
    fields = {}
    for slab in {slab.name: slab for slab in slabs if slab.name in layers}.values():
        found = layers[slab.name]
        if slab.pressure is None:
            fields[slab.name] = Field(found[None], slab.points, slab.model_unit)
        else:
            blank = np.full_like(next(iter(found.values())), np.nan)
            stack = np.stack([found.get(level, blank) for level in pressure])
            fields[slab.name] = Field(stack, ("pressure", *slab.points), slab.model_unit)
    return fields
