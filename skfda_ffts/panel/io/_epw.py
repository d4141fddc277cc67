"""The columns of an EnergyPlus weather file, which has no header."""

from collections.abc import Sequence

import pandas as pd

_FIELDS = (
    "year,month,day,hour,minute,source flags,dry bulb [°C],dew point [°C],"
    "relative humidity [%],pressure [Pa],"
    "extraterrestrial horizontal radiation [Wh/m2],"
    "extraterrestrial direct normal radiation [Wh/m2],"
    "infrared radiation [Wh/m2],global horizontal radiation [Wh/m2],"
    "direct normal radiation [Wh/m2],diffuse horizontal radiation [Wh/m2],"
    "global horizontal illuminance [lx],direct normal illuminance [lx],"
    "diffuse horizontal illuminance [lx],zenith luminance [cd/m2],"
    "wind direction [°],wind speed [m/s],total sky cover [tenths],"
    "opaque sky cover [tenths],visibility [km],ceiling height [m],"
    "weather observation,weather codes,precipitable water [mm],"
    "aerosol optical depth,snow depth [cm],days since snowfall,albedo,"
    "precipitation [mm],precipitation time [h]"
)
# The mark for no value, and the fields that have it, counted from 0.
_CODES = {
    99.9: [6, 7],
    99: [22, 23, 31, 34],
    999: [8, 20, 21, 28, 30, 32, 33],
    0.999: [29],
    9999: [*range(10, 16), 19, 24],
    99999: [25],
    999999: [9, 16, 17, 18],
}
PREAMBLE = 8  # lines


def epw_names(rows: Sequence[Sequence[str]]) -> list[str] | None:
    """Return them if some first rows are of that format."""
    starts = [row[0] for row in rows[:PREAMBLE] if row]
    if starts[:1] + starts[PREAMBLE - 1 :] == ["LOCATION", "DATA PERIODS"]:
        return _FIELDS.split(",")
    return None


def without_codes(frame: pd.DataFrame) -> pd.DataFrame:
    """Return its numbered columns with NaN for the marks for no value."""
    codes = {i: code for code, fields in _CODES.items() for i in fields}
    return frame.mask(frame.eq(pd.Series(codes).reindex(frame.columns)))
