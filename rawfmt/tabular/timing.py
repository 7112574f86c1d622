"""The time of each row, from one column or several, in UTC."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

import numpy as np
from attrs import define, evolve, field

from rawfmt.errors import RawfmtError
from rawfmt.model import times
from rawfmt.model.table import TIME, Array, Floats, Mask
from rawfmt.options import Options
from rawfmt.tabular.blocks import Block, Faults, cells_of, distinct, text_of
from rawfmt.tabular.dates import Stamps, after, clock_seconds, month_number, read_clocks, read_stamps
from rawfmt.tabular.numbers import plain_numbers
from rawfmt.tabular.spelled import folded, is_missing
from rawfmt.tabular.zones import find_zone, to_utc

_MEND = "write it as 1991-08-19T12:00Z"


@define
class Timing:
    """Where a table keeps a time.

    `columns` maps "date" (which may have the time of day in it), "clock" and the calendar's parts to their columns.
    `zone` is for the times that name none, either in their cell or in `zone_column`.
    """

    columns: Mapping[str, int]
    options: Options
    again: Callable[[], Iterable[Block]]
    zone: str = ""
    zone_column: int | None = None
    reading: str = ""
    clock_digits: int = 2
    _told: bool = field(default=False, init=False)

    def read(self, faults: Faults) -> Array:
        """The times of a block's rows; NaT where none is given."""
        first = self.columns.get("date", self.columns.get("year", 0))
        stamps = self._dates(faults, first) if "date" in self.columns else self._calendar(faults)
        if "clock" in self.columns or "hour" in self.columns:
            stamps = self._with_clock(stamps, faults)
        elif not self._told and (dated := ~np.isnat(stamps.local)).any():
            self._told = True
            if not stamps.clocked.any():
                fault = "and no column gives a time of day, so every time is read as 00:00"
                faults.warning(dated & (np.cumsum(dated) == 1), first, "no-time-of-day", fault)
        faults.warning(stamps.rounded, first, "time-rounded", "and the time is rounded to a whole second")
        return self._in_utc(stamps, faults, first)

    def _dates(self, faults: Faults, position: int) -> Stamps:
        column = faults.block.columns[position]
        if column.dtype.kind == "M":
            local = column.astype(TIME)
            if (rounded := (local != column) & ~np.isnat(local)).any():
                local = (column + np.timedelta64(500, "ms")).astype(TIME)
            none = np.zeros(len(local), bool)
            return Stamps(local, np.zeros(len(local), "S1"), np.isnat(local), ~none, rounded, none)
        cells = cells_of(column)
        stamps = read_stamps(cells, self.reading, self.options.pivot)
        if stamps.open.any() and not self.reading:
            self.reading = self._settled(position, faults.reporter.name)
            stamps = read_stamps(cells, self.reading, self.options.pivot)
        wrong = np.isnat(stamps.local) & ~stamps.blank
        if wrong.any():
            counts = plain_numbers(cells)[1] & ~stamps.blank
            if not self.reading and np.count_nonzero(wrong & counts) > max(len(cells) // 2, 1):
                raise RawfmtError(
                    f"{_place(faults.reporter.name, faults.block, int(wrong.argmax()), position)}, a number that is no"
                    " date; give --option dates=unix (seconds since 1970), dates=excel (days since 1900) or"
                    " dates=yymmddhh"
                )
            order = f" when read as {self.reading}" if self.reading else ""
            faults.error(wrong, position, "bad-time", f"which is no date and time{order}; {_MEND}")
        return stamps

    def _settled(self, position: int, name: str) -> str:
        """The one reading under which the table's dates exist. It looks as far ahead as it must."""
        with_clock = "clock" in self.columns or "hour" in self.columns
        orders = ["dmy", "mdy", "ymd"] + ([] if with_clock else ["yymmddhh"])
        failures, doubt = dict.fromkeys(orders, 0), ""
        for block in self.again():
            cells = cells_of(block.columns[position])
            tried = {order: read_stamps(cells, order, self.options.pivot) for order in orders}
            is_open = tried[orders[0]].open
            if not is_open.any():
                continue
            if np.strings.isdigit(np.strings.rstrip(cells[is_open], b"Zz")).all():
                orders = [order for order in orders if order.startswith("y")] or orders
            local = {order: tried[order].local for order in orders}
            exists = is_open & ~np.all([np.isnat(found) for found in local.values()], axis=0)
            for order in orders:
                failures[order] += int(np.count_nonzero(exists & np.isnat(local[order])))
            # A reading is out when it fails far more often than the best, so that one slip of the pen settles nothing
            # against many dates.
            best = min(failures[order] for order in orders)
            orders = [order for order in orders if failures[order] <= 10 * best]
            if len(orders) == 1:
                return orders[0]
            differ = exists & np.any([local[order] != local[orders[0]] for order in orders], axis=0)
            if differ.any() and not doubt:
                doubt = _place(name, block, int(differ.argmax()), position)
        if not doubt:
            return orders[0]
        meanings = {"dmy": "day first", "mdy": "month first", "ymd": "year, month, day", "yymmddhh": "with the hour"}
        choices = " or ".join(f"--option dates={order} ({meanings[order]})" for order in orders)
        raise RawfmtError(f"{doubt}, and the other dates do not settle how to read it; give {choices}")

    def _number(self, part: str, faults: Faults) -> Floats:
        """One part of the calendar or the clock: NaN where it is blank, -1 where it is no whole number."""
        if part not in self.columns:
            return np.zeros(len(faults.block))
        cells = cells_of(faults.block.columns[self.columns[part]])
        values, plain, _ = plain_numbers(cells)
        if not plain.all():
            words, index = distinct(cells[~plain])
            named = [month_number(folded(word)) if part == "month" else 0 for word in words]
            found = [np.nan if is_missing(folded(w)) else n or -1 for w, n in zip(words, named, strict=True)]
            values[~plain] = np.array(found)[index]
        return values if part == "second" else np.where(values % 1 > 0, -1, values)

    def _calendar(self, faults: Faults) -> Stamps:
        year = self._number("year", faults)
        year = np.where((year >= 0) & (year < 100), times.full_year(year, self.options.pivot), year)
        if "day_of_year" in self.columns:
            day, last = self._number("day_of_year", faults), "day_of_year"
            local = after(times.from_parts(year, 1, 1), (day - 1) * 86400)
            local[(day < 1) | ~(local <= times.from_parts(year, 12, 31))] = "NaT"
        else:
            day, last = self._number("day", faults), "day"
            month = self._number("month", faults)
            local = times.from_parts(year, month, day)
            faults.error((month < 1) | (month > 12), self.columns["month"], "bad-time", "expected a month, 1 to 12")
        blank, none = np.isnan(year) & np.isnan(day), np.zeros(len(year), bool)
        faults.error(~blank & ~(year >= 1), self.columns["year"], "bad-time", "expected a year")
        faults.error(np.isnat(local) & ~blank, self.columns[last], "bad-time", "and there is no such date; correct it")
        return Stamps(local, np.zeros(len(year), "S1"), blank, none, none, none)

    def _with_clock(self, dates: Stamps, faults: Faults) -> Stamps:
        if "clock" in self.columns:
            position = self.columns["clock"]
            clocks = read_clocks(cells_of(faults.block.columns[position]), self.clock_digits)
            seconds = np.where(np.isnat(clocks.local), np.nan, clocks.local.astype(np.int64))
            zones, rounded, blank = (
                np.where(clocks.zones != b"", clocks.zones, dates.zones),
                clocks.rounded,
                clocks.blank,
            )
        else:
            position = self.columns["hour"]
            hour, minute, second = (self._number(part, faults) for part in ("hour", "minute", "second"))
            seconds = clock_seconds(hour, minute, second)
            zones, rounded, blank = dates.zones, seconds % 1 > 0, np.isnan(hour)
        wrong: Mask = np.isnan(seconds) & ~(blank & dates.blank)
        faults.error(wrong, position, "bad-time", "and the row has no such time of day; write it as 12:00")
        faults.error(dates.blank & ~blank, position, "bad-time", "but the row has no date; give one")
        own = np.where(np.isnat(dates.local), 0, dates.local.astype(np.int64) % 86400)
        fault = "but the date has another time of day; keep one of them"
        faults.error((own > 0) & (own // 3600 != np.floor(seconds / 3600)), position, "bad-time", fault)
        seconds = np.where(own > 0, 0.0, seconds)
        return evolve(dates, local=after(dates.local, seconds), zones=zones, rounded=rounded)

    def _in_utc(self, stamps: Stamps, faults: Faults, position: int) -> Array:
        zones = stamps.zones
        if self.zone_column is not None:
            zones = np.where(zones != b"", zones, cells_of(faults.block.columns[self.zone_column]))
        names, index = distinct(zones)
        result, dated = stamps.local.copy(), ~np.isnat(stamps.local)
        for number, name in enumerate(names):
            rows = (index == number) & dated
            # Among rows that name their zones, one that names none is not taken for UTC.
            name = name or self.zone or ("UTC" if self.zone_column is None else "")
            zone = find_zone(name)
            if zone is None and (name.isalpha() or not name):
                zone = find_zone(self.options.text("timezone"))
            if zone is None and name == self.zone != "" and rows.any():
                raise RawfmtError(
                    f"{_place(faults.reporter.name, faults.block, int(rows.argmax()), position)}, and the heading's"
                    f" zone, {name!r}, does not say how far that is from UTC; give --option timezone=-06:00 or"
                    " timezone=America/Chicago, or the like"
                )
            if zone is None:
                fault = f"in the zone {name!r}, which is unknown or not unique" if name else "and its zone is empty"
                faults.error(rows, position, "bad-time", f"{fault}; give --option timezone=-06:00 or the like")
            elif zone.utcoffset(None) is None or zone.utcoffset(None):
                result[rows] = to_utc(result[rows], zone)
                fault = f"which the change of clocks in {name} skipped or repeated; add its offset from UTC"
                faults.error(rows & np.isnat(result), position, "bad-time", fault)
        return result


def _place(name: str, block: Block, row: int, position: int) -> str:
    number = block.numbers[row]
    where = f"record {number}" if block.header.line is None else f"{number}:{position + 1}"
    return (
        f"{name}:{where}: {block.header.names[position]} is {str(text_of(block.columns[position][row : row + 1])[0])!r}"
    )
