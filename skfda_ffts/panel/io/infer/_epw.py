"""The columns of an EnergyPlus weather file, which has no header."""

from dataclasses import replace

from .._format import TableFormat
from .._table import short_name
from .._text import Rows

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
_PREAMBLE = 8  # lines


def epw_format(rows: Rows, form: TableFormat) -> TableFormat | None:
    """Add the names and codes to a format, if the rows are of such a file."""
    starts = [row[0] for row in rows[:_PREAMBLE] if row]
    if starts[:1] + starts[_PREAMBLE - 1 :] != ["LOCATION", "DATA PERIODS"]:
        return None
    names = tuple(_FIELDS.split(","))
    codes = {
        short_name(names[place]): (code,)
        for code, places in _CODES.items()
        for place in places
    }
    return replace(
        form, header=False, first_line=_PREAMBLE + 1, names=names, codes=codes
    )
