"""The columns of an EnergyPlus weather file, which has no header."""

from collections.abc import Sequence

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
PREAMBLE = 8  # lines


def epw_names(rows: Sequence[Sequence[str]]) -> list[str] | None:
    """Return them if some first rows are of that format."""
    starts = [row[0] for row in rows[:PREAMBLE] if row]
    if starts[:1] + starts[PREAMBLE - 1 :] == ["LOCATION", "DATA PERIODS"]:
        return _FIELDS.split(",")
    return None
