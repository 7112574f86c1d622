"""Files packed by NCEP's routines, against NCEP's own decoding of them."""

import gzip
import math
from urllib.parse import unquote

import numpy as np
import pytest

from rawfmt.model import MANDATORY_LEVELS, profiles, surface_reports
from tests.plugins.adp.handmade import ebcdic, read

FILES = [
    "adp/made_all_categories.adp",
    "adp/made_all_categories.cos",
    "adp/made_overflow.adp",
    "adp/ncep_upa_2020110112.adp",
    "adp/ncep_upa_2020110112.cos",
    "adp/ncep_upa_2020110112_y2klabel.adp",
    "adp/us_raob_2010090100.adp",
    "adp/us_raob_2010090100.cos",
    "adp/us_sfc_2010032300.adp",
    "bob1991/surface.adp",
    "bob1991/upper_air.cos",
]

# Each column, with how many stored units make one of its own.
P, Z, T, D = ("pressure_hpa", 10), ("height_m", 1), ("temperature_c", 10), ("depression", 10)
WIND = (("wind_direction_deg", 1), ("wind_speed_ms", 3600 / 1852))
WEATHER = (
    "visibility_code present_weather past_weather total_cloud low_cloud_amount low_cloud_type cloud_base_code"
    " middle_cloud_type high_cloud_type pressure_tendency_code"
)
ENTRIES = {
    1: ((Z, T, D, *WIND), "height temperature dewpoint wind"),
    2: ((P, T, D), "pressure temperature dewpoint"),
    3: ((P, *WIND), "pressure wind"),
    4: ((Z, *WIND), "height wind"),
    5: ((P, T, D, *WIND), "pressure temperature dewpoint wind"),
    6: ((Z, T, D, *WIND), "height temperature dewpoint wind"),
    7: ((("adp_cloud_1_pressure_hpa", 10), ("adp_cloud_1_amount_pct", 1)), "cloud_1_pressure cloud_1_amount"),
    51: (
        (
            ("sea_level_pressure_hpa", 10), P, *WIND, T, D,
            ("adp_maximum_temperature_c", 10), ("adp_minimum_temperature_c", 10),
            *((f"adp_{name}", 1) for name in WEATHER.split()), ("adp_pressure_tendency_hpa", 10),
        ),
        "sea_level_pressure pressure wind temperature dewpoint",
    ),
    52: (
        (
            ("adp_precipitation_6h_mm", 100 / 25.4), ("adp_snow_depth_mm", 1 / 25.4),
            ("adp_precipitation_24h_mm", 100 / 25.4), ("adp_precipitation_period_s", 1 / 21600),
            ("adp_wave_period_s", 1), ("adp_wave_height_m", 2), ("adp_swell_direction_code", 1),
            ("adp_swell_period_s", 1), ("adp_swell_height_m", 2), ("sea_temperature_c", 10), ("adp_phenomenon", 1),
            ("adp_phenomenon_detail", 1), ("adp_ship_course_code", 1), ("adp_ship_speed_code", 1),
            ("adp_snow_water_equivalent_mm", 100 / 25.4),
        ),
        "",
    ),
}  # fmt: skip
ADDITIONAL = {
    20: ("altimeter_hpa", 10),
    104: ("adp_release_time_s", 1 / 36),
    105: ("adp_receipt_time_s", 1 / 36),
    106: ("adp_sonde_code", 1),
    924: ("adp_wind_speed_ms", 10),
    925: ("height_925", 1),
}


def rows(table):
    return [dict(zip(table, row, strict=True)) for row in zip(*(table[name].tolist() for name in table), strict=True)]


def stored(row, name, scale=1, missing=99999):
    value = row.get(name, math.nan) * scale
    if name == "depression":
        value = (row.get("temperature_c", math.nan) - row.get("dewpoint_c", math.nan)) * scale
        value = row.get("dewpoint_depression_c", math.nan) * scale if math.isnan(value) else value
    if row.get(name.removesuffix("_mm") + "_trace"):
        return 998 if "snow" in name else 9998
    assert math.isnan(value) or abs(value - round(value)) < 1e-6
    return missing if math.isnan(value) else round(value)


def entry_line(category, row):
    numbers, marks = ENTRIES[category]
    text = "".join(row.get(f"adp_{name}_flag") or " " for name in marks.split())
    return f"C {category} {' '.join(str(stored(row, *number)) for number in numbers)} |{text:{-(-len(text) // 4) * 4}}|"


def additional_lines(report):
    repeats, seen = [unquote(entry) for entry in report.get("adp_category_08", "").split("|")], set()
    for code in map(int, report["adp_layout_codes"].split()):
        if code in seen:
            entry = repeats.pop(0)
            yield f"C 8 {int(entry[:5])} {code} |{entry[8:]:4}|"
        else:
            text = report["adp_bulletin_origin"][:2] if code == 922 else report.get(f"adp_code_{code:03d}_flag", "")
            yield f"C 8 {stored(report, *ADDITIONAL.get(code, (f'adp_code_{code:03d}',)))} {code} |{text:4}|"
        seen.add(code)


def report_lines(report, levels):
    time, west = report["time"], report["longitude"]
    place = report | {
        "west": -west % 360,
        "hours": (time.hour * 3600 + time.minute * 60 + time.second) if time else math.nan,
    }
    height = "adp_flight_level_m" if report["kind"] == "aloft" else "elevation_m"
    numbers = [("latitude", 100), ("west", 100), ("hours", 1 / 36), ("adp_report_type",), (height,)]
    numbers = " ".join(str(stored(place, *number)) for number in [*numbers, ("adp_instrument", 1, 99)])
    yield f"R {numbers} |{report['station']:6}|{report['adp_reserved'] or '9999999':7}|"
    counts = {int(word[:2]): int(word[3:]) for word in report["adp_layout_categories"].split()}
    for category in (each for each in (1, 2, 3, 4, 5, 6, 7, 8, 51, 52, 9) if each in counts):
        own = [level for level in levels if level.get("adp_layout_category") == category]
        if category == 8:
            yield from additional_lines(report | {"height_925": own[0]["height_m"] if own else math.nan})
        elif category == 9:
            yield f"C 9 |{report['adp_remark_flag']}{report['adp_remark']:11}|"
        elif category > 5:
            yield entry_line(category, report | levels[0])
        else:
            by_place = {
                MANDATORY_LEVELS.index(level["pressure_hpa"]) if category == 1 else level["adp_layout_entry"]: level
                for level in own
            }
            yield from (entry_line(category, by_place.get(place, {})) for place in range(counts[category]))


def listing(observations):
    reports, levels = rows(observations.reports), rows(observations.levels)
    subfiles = [None, *observations.reports["adp_layout_subfile"].tolist(), None]
    for row, (report, start) in enumerate(zip(reports, observations.starts.tolist(), strict=True)):
        if subfiles[row] != subfiles[row + 1]:
            usual = f"{report['nominal_time']:%H00%y%m%d}{report['adp_group']}C2  WASHINGTON"
            yield f"H |{report.get('adp_layout_header') or usual:40}|"
        yield from report_lines(report, levels[start : start + observations.counts[row]])
        if subfiles[row + 1] != subfiles[row + 2] and report.get("adp_layout_records") != "E":
            yield "E"


@pytest.mark.parametrize("name", FILES)
def test_decodes_to_the_listing_and_comes_back(corpus, comes_back, name):
    data = comes_back((corpus / name).read_bytes())
    assert not [item for item in data.diagnostics if item.severity == "error"]
    assert list(listing(data.observations)) == (corpus / name).with_suffix(".expected.txt").read_text().splitlines()


@pytest.mark.parametrize("change", [ebcdic, gzip.compress, lambda content: gzip.compress(ebcdic(content))])
@pytest.mark.parametrize("name", ["adp/made_all_categories.adp", "adp/ncep_upa_2020110112_y2klabel.adp"])
def test_ebcdic_and_gzip_read_the_same(corpus, load, name, change):
    assert load(change((corpus / name).read_bytes())).observations == read(corpus / name).observations


@pytest.mark.parametrize("name", ["made_all_categories", "ncep_upa_2020110112", "us_raob_2010090100"])
def test_blocking_matches_that_of_ncar(corpus, dump, name):
    bare, blocked = corpus / "adp" / f"{name}.adp", corpus / "adp" / f"{name}.cos"
    assert dump(read(bare), "copy.cos") == blocked.read_bytes()
    assert dump(read(blocked), container="bare") == bare.read_bytes()


def test_real_soundings_are_profiles(corpus):
    observations = read(corpus / "adp/us_raob_2010090100.adp").observations
    same_report = np.diff(observations.report_of_level) == 0
    assert not (np.diff(observations.levels["pressure_hpa"])[same_report] > 0).any()
    merged = profiles(observations)
    assert np.bincount(merged.report_of_level[merged.levels["level_type"] == "surface"]).max() == 1
    key_west = surface_reports(observations).per_report()
    assert [key_west[name][0] for name in ("station", "pressure_hpa", "temperature_c")] == ["72201", 1011.0, 30.2]
