"""A sounding checked against itself (SORT). All soundings are done at once, end to end in one array."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from rawfmt.analysis import Settings
from rawfmt.model import VARIABLES, Floats, Ints, Mask, meteo
from rawfmt_rawins.ledger import COLUMNS, SURFACE, WIND, Ledger, Reason, Verdict
from rawfmt_rawins.pressure import KELVIN, from_potential, potential

_STEEPEST_INVERSION = -1.5  # d ln T / d ln p next to the ground
_AT_THE_GROUND = {"temperature_c": (-92.0, 60.0), "wind_speed_ms": (0.0, 115.0)}  # a little past the records
_PASSES = 2  # a spike can hide another beside it


@frozen(eq=False)
class _Profiles:
    """The levels of real soundings at which one variable is in use."""

    rows: Ints
    report: Ints
    pressure: Floats

    @classmethod
    def of(cls, ledger: Ledger, variable: str) -> _Profiles:
        entries = ledger[variable]
        rows = np.flatnonzero(ledger.in_sounding & entries.in_use() & ~entries.trusted)
        return cls(rows, ledger.report[rows], ledger.pressure[rows])

    def shifted(self, values: Floats, up: int) -> Floats:
        """The value so many levels higher (or lower); NaN beyond the sounding's end."""
        index = np.arange(len(values)) + up
        other = np.clip(index, 0, len(values) - 1)
        return np.where((other == index) & (self.report[other] == self.report), values[other], np.nan)

    def between(self, values: Floats) -> Floats:
        """What the two neighbours of each level lead one to expect there."""
        log = np.log(self.pressure)
        below, above = self.shifted(values, -1), self.shifted(values, 1)
        with np.errstate(all="ignore"):
            share = (log - self.shifted(log, -1)) / (self.shifted(log, 1) - self.shifted(log, -1))
        return below + share * (above - below)


def out_of_range(ledger: Ledger, variable: str, rows: Ints) -> tuple[Mask, Floats]:
    """Which values no place on Earth has, and the bound that each is nearest."""
    column, values = COLUMNS[variable], ledger[variable].value[rows]
    if variable in WIND:
        column, values = "wind_speed_ms", np.hypot(ledger["u"].value[rows], ledger["v"].value[rows])
    anywhere = VARIABLES[column].low, VARIABLES[column].high
    low, high = np.array([anywhere, _AT_THE_GROUND.get(column, anywhere)])[1 * (ledger.slot[rows] == SURFACE)].T
    return ((values < low) | (values > high)) & ~ledger[variable].trusted[rows], np.where(values < low, low, high)


def check_ranges(ledger: Ledger) -> None:
    """Keep impossible values out of the profiles before anything is interpolated from them."""
    rows = np.flatnonzero(ledger.in_sounding)
    for variable in ("temperature", "relative_humidity", *WIND):
        wrong = rows[out_of_range(ledger, variable, rows)[0]]
        ledger[variable].drop(wrong, Verdict.REJECTED, Reason.GROSS)


def humidity_follows(ledger: Ledger, settings: Settings) -> None:
    """A relative humidity is reckoned from its temperature, and falls with it."""
    if settings.humidity_follows_temperature:
        wrong = (ledger["temperature"].verdict == Verdict.REJECTED) & (ledger["temperature"].reason != Reason.EDIT)
        humidity = ledger["relative_humidity"]
        humidity.drop(wrong & ~humidity.trusted, Verdict.REJECTED, Reason.TEMPERATURE)


def check_temperatures(ledger: Ledger, settings: Settings) -> None:
    """Delete spikes, and take out superadiabatic layers above the one that touches the ground."""
    entries = ledger["temperature"]
    for reason, find in ((Reason.SPIKE, _spikes), (Reason.SUPERADIABATIC, _overturned)) * _PASSES:
        levels = _Profiles.of(ledger, "temperature")
        wrong = find(levels, entries.value[levels.rows], ledger.slot[levels.rows] == SURFACE, settings)
        entries.drop(levels.rows[wrong], Verdict.REJECTED, reason)

    levels = _Profiles.of(ledger, "temperature")
    rows = levels.rows[ledger.slot[levels.rows] != SURFACE]
    # Each sounding is lifted clear of the one before, so that one running extreme serves them all.
    lift = ledger.report[rows] * 1e5
    theta = potential(entries.value[rows], ledger.pressure[rows]) + lift
    warmest_below, coldest_above = np.maximum.accumulate(theta), np.minimum.accumulate(theta[::-1])[::-1]
    mixed = from_potential((warmest_below + coldest_above) / 2 - lift, ledger.pressure[rows])
    unstable = warmest_below - coldest_above > settings.superadiabatic_c
    unstable &= np.abs(mixed - entries.value[rows]) >= 0.01
    entries.correct(rows[unstable], np.round(mixed[unstable], 2), Reason.SUPERADIABATIC)


def _spikes(levels: _Profiles, celsius: Floats, surface: Mask, settings: Settings) -> Mask:
    log_t, log_p, steep = np.log(celsius + KELVIN), np.log(levels.pressure), settings.spike_slope
    with np.errstate(all="ignore"):
        below = (log_t - levels.shifted(log_t, -1)) / (log_p - levels.shifted(log_p, -1))
    above = levels.shifted(below, 1)
    theta = potential(celsius, levels.pressure)
    over = np.stack([theta - levels.shifted(theta, step) for step in (-1, 1)])
    size = np.abs(celsius - levels.between(celsius))
    inner = (np.abs(below) > steep) & (np.abs(above) > steep) & (below * above < 0)
    inner |= (over > settings.spike_theta_c).all(axis=0) | (over < -settings.spike_theta_c).all(axis=0)
    inner &= size >= settings.spike_least_c
    # A spike makes its neighbours look odd too: only the worst of a run is taken.
    rival = np.where(inner, size, 0)
    inner &= ~(levels.shifted(rival, -1) > size) & ~(levels.shifted(rival, 1) > size)

    def usual(slope: Floats) -> Mask:
        return (slope >= _STEEPEST_INVERSION) & (slope <= steep)

    step = np.abs(levels.shifted(celsius, 1) - celsius)
    lowest = np.isnan(levels.shifted(celsius, -1)) & ~usual(above) & usual(levels.shifted(above, 1))
    top = np.isnan(step) & (np.abs(below) > steep) & (np.abs(levels.shifted(below, -1)) <= steep)
    ends = (lowest & (step > settings.spike_theta_c)) | (top & (levels.shifted(step, -1) >= settings.spike_least_c))
    # An end that only looks wrong beside a spike is left for the next pass.
    return np.asarray(inner | (ends & ~(levels.shifted(rival, 1) > 0) & ~(levels.shifted(rival, -1) > 0)))


def _overturned(levels: _Profiles, celsius: Floats, surface: Mask, settings: Settings) -> Mask:
    """Of the two ends of a layer too unstable to be mixed away, the one without which the profile is stabler."""
    theta = potential(celsius, levels.pressure)
    fall = theta - levels.shifted(theta, 1)
    layer = (fall > settings.spike_least_c + settings.superadiabatic_c) & ~surface
    left_without = np.nan_to_num(np.maximum(levels.shifted(theta, -1) - levels.shifted(theta, 1), 0))
    oddness = np.abs(celsius - levels.between(celsius))
    blame = np.where(np.isnan(oddness), np.fmax(fall, levels.shifted(fall, -1)), oddness) - left_without
    lower = blame >= levels.shifted(blame, 1)
    return np.asarray((layer & lower) | (levels.shifted(1.0 * (layer & ~lower), -1) > 0))


def check_winds(ledger: Ledger, settings: Settings) -> None:
    """Mend a spike by the leading digit of its direction or speed if one fits, or else delete it."""
    levels = _Profiles.of(ledger, "u")
    u, v = (ledger[name].value[levels.rows] for name in WIND)
    direction, speed = meteo.wind_direction_speed(u, v)
    fast = speed - (levels.shifted(speed, -1) + levels.shifted(speed, 1)) / 2
    turned = sum(_turn(direction - levels.shifted(direction, step)) for step in (-1, 1)) / 2
    # A spike of nearly half a turn goes one way from below and the other from above.
    back, forth = _turn(direction - levels.shifted(direction, -1)), _turn(direction - levels.shifted(direction, 1))
    reversed_ = (np.minimum(np.abs(back), np.abs(forth)) > 135) & (speed * 135 >= settings.direction_spike)
    reversed_ &= np.minimum(levels.shifted(speed, -1), levels.shifted(speed, 1)) > speed / 2
    spike = (np.abs(fast) >= settings.speed_spike_ms) & _stands_alone(levels, fast)
    spike |= (speed * np.abs(turned) >= settings.direction_spike) & _stands_alone(levels, np.asarray(turned))
    spike |= reversed_ & np.isfinite(levels.shifted(speed, -2) + levels.shifted(speed, 2))

    # A light wind may turn any way that it likes, and a strong one a little.
    usual = levels.between(u), levels.between(v)
    spike &= np.hypot(u - usual[0], v - usual[1]) >= np.maximum(0.6 * settings.speed_spike_ms, 0.5 * np.hypot(*usual))

    expected = usual[0][spike, None], usual[1][spike, None]
    tried = meteo.wind_components(*_other_digits(direction[spike, None], speed[spike, None]))
    miss = np.nan_to_num(np.hypot(tried[0] - expected[0], tried[1] - expected[1]), nan=np.inf)
    best = np.arange(len(miss)), np.argmin(miss, axis=1)
    fits = miss[best] <= np.maximum(0.25 * np.hypot(*expected)[:, 0], 3.0)
    rows = levels.rows[spike]
    ledger.drop(rows[~fits], Verdict.REJECTED, Reason.SPIKE, WIND)
    for name, component in zip(WIND, tried, strict=True):
        ledger[name].correct(rows[fits], component[best][fits], Reason.SPIKE)


def _turn(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180


def _stands_alone(levels: _Profiles, excess: Floats) -> Mask:
    """Whether both neighbours show the echo of a lone spike: a like excess, of the other sign."""
    below, above = (-levels.shifted(excess, step) * np.sign(excess) for step in (-1, 1))
    least, most = np.minimum(below, above), np.maximum(below, above)
    return np.asarray((least >= np.abs(excess) / 5) & (most <= 3 * least) & (most < np.abs(excess)))


def _other_digits(direction: Floats, speed: Floats) -> tuple[Floats, Floats]:
    """Every wind that differs in one leading digit: of the degrees, or of the speed in knots or in m/s."""
    digits = np.arange(10)
    turned = direction % 100 + 100 * digits[:4]
    speeds = []
    for unit in (meteo.KNOT, 1.0):
        number = np.round(speed / unit, 3)
        place = np.where(number >= 100, 100, 10)
        speeds += [(number % place + place * digits) * unit, speed % (100 * unit) + 100 * unit]
    other = np.hstack(speeds)
    return (
        np.hstack([np.where(turned <= 360, turned, np.nan), np.broadcast_to(direction, other.shape)]),
        np.hstack([np.broadcast_to(speed, turned.shape), other]),
    )
