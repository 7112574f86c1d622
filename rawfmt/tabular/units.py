"""The units that people give measurements in, and the way from each to the model's."""

from __future__ import annotations

import functools
import re
import unicodedata
from typing import NamedTuple

from numpy.typing import ArrayLike

from rawfmt.model import Floats, meteo, unit_of


class Unit(NamedTuple):
    """A value in this unit is (value + shift) * scale in the model's."""

    scale: float = 1.0
    shift: float = 0.0

    def convert(self, values: Floats) -> Floats:
        """Values in the model's unit. Those that are in it already keep every digit."""
        return values if self == SAME else meteo.tidy((values + self.shift) * self.scale)

    def one(self, value: ArrayLike) -> float:
        """One value in the model's unit."""
        return float(self.convert(value))  # type: ignore[arg-type]


SAME = Unit()

_CELSIUS, _FAHRENHEIT, _KELVIN = "c celsius centigrade", "f fahrenheit", "k kelvin kelvins"
_DEGREES = "deg degree degrees dd decimal decimaldegrees decdeg"
_METRES = {
    "m meter meters metre metres gpm masl mamsl mmsl": 1, "ft feet foot ftmsl ftasl": 0.3048, "km": 1000, "dam": 10,
    "cm": 0.01, "mm millimeters millimetres": 0.001, "in inch inches": 0.0254, "mi mile miles sm": 1609.344,
    "nmi": 1852,
}  # fmt: skip

# Spellings are squashed: "m s-1" is ms1, and "km/h" is kmh.
_UNITS: dict[str, dict[str, Unit]] = {
    "temperature": {_CELSIUS: SAME, _FAHRENHEIT: Unit(5 / 9, -32), _KELVIN: Unit(1, -meteo.ZERO_CELSIUS)},
    "difference": {f"{_CELSIUS} {_KELVIN}": SAME, _FAHRENHEIT: Unit(5 / 9)},
    "pressure": {
        "hpa mb mbar mbars millibar millibars hectopascal hectopascals": SAME,
        "pa pascal pascals": Unit(0.01),
        "kpa kilopascal kilopascals": Unit(10),
        "inhg in inches inchhg incheshg inchesofmercury": Unit(33.86389),
        "mmhg torr": Unit(1.333224),
    },
    "speed": {
        "ms ms1 mps msec mpers meterssecond metressecond meterspersecond metrespersecond meterpersecond": SAME,
        "kt kts kn knot knots": Unit(meteo.KNOT),
        "mph mih mihr milesperhour": Unit(0.44704),
        "kmh kmh1 kph kmph kmhr kilometersperhour kilometresperhour": Unit(1 / 3.6),
        "fts fps": Unit(0.3048),
    },
    "length": {names: Unit(metres) for names, metres in _METRES.items()},
    "depth": {names: Unit(round(metres * 1000, 6)) for names, metres in _METRES.items()} | {"kgm2": SAME},
    "percentage": {"pct percent pc pctrh": SAME, "fraction frac 1 01": Unit(100)},
    "direction": {
        f"{_DEGREES} degs degt degtrue degreestrue degreetrue true compass degn degreesfromnorth": SAME,
        "10sdeg": Unit(10),
    },
    "latitude": {f"{_DEGREES} n north": SAME, "s south": Unit(-1)},
    "longitude": {f"{_DEGREES} e east": SAME, "w west": Unit(-1)},
}

# What a message offers for each dimension.
CHOICES = {
    "temperature": "C|F|K", "difference": "C|F", "pressure": "hPa|Pa|kPa|inHg|mmHg", "speed": "m/s|kt|mph|km/h",
    "length": "m|ft|km|mi", "depth": "mm|cm|in", "percentage": "%|fraction", "direction": "deg", "latitude": "N|S",
    "longitude": "E|W",
}  # fmt: skip

_DIMENSIONS = {
    "degC": "temperature", "hPa": "pressure", "m s-1": "speed", "m": "length", "mm": "depth", "%": "percentage",
    "degree": "direction", "latitude": "latitude", "longitude": "longitude", "dewpoint_depression_c": "difference",
}  # fmt: skip


def dimension(variable: str) -> str:
    """What a variable of the model measures; empty for one that is no number."""
    return _DIMENSIONS.get(variable) or _DIMENSIONS.get(unit_of(variable), "")


def words(text: str) -> list[str]:
    """The words of a heading or a unit, in small letters and without accents or punctuation."""
    text = text.replace("%", " pct ").replace("\N{MASCULINE ORDINAL INDICATOR}", "°").replace("\N{RING ABOVE}", "°")
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", text.replace("°", " deg ").casefold())


@functools.cache
def _table(measure: str) -> dict[str, Unit]:
    return {name: unit for names, unit in _UNITS[measure].items() for name in names.split()}


def find_unit(text: str, variable: str) -> Unit | None:
    """The unit that `text` spells, if it is one that `variable` can be in."""
    if not (measure := dimension(variable)):
        return None
    table, name = _table(measure), "".join(words(text))
    if measure == "latitude" and words(text)[-1:] == ["s"]:  # "degree S" is not "degrees"
        name = f"{name}outh"
    if name in table:
        return table[name]
    name = re.sub(r"^(units?|in)", "", name)
    tenths = re.match(r"01|tenths(of)?", name)
    name = name[tenths.end() :] if tenths else name
    unit = table.get(name)
    if unit is None and measure in ("temperature", "difference", "latitude", "longitude"):
        unit = table.get(re.sub(r"^deg(rees?)?", "", name)) or table.get(name.removeprefix("degree"))
    return Unit(unit.scale / 10, unit.shift * 10) if unit and tenths else unit
