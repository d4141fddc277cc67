"""The arguments that say how a table is to be understood."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..._checks import check_choice
from ._periods import YEARLY, Periods


def check_zone(tz: Any) -> None:
    """Refuse what is no time zone."""
    try:
        pd.Timestamp(0, tz=tz)
    except (KeyError, ValueError, OSError, TypeError) as error:
        raise ValueError(
            f"tz must be a zone such as 'Europe/Berlin', got {tz!r}."
        ) from error


@dataclass(frozen=True)
class Options:
    """See `read_panel`."""

    period: str | None = "D"
    time: Any = None
    region: Any = None
    grid: Any = None
    tz: Any = None
    columns: Any = None
    stamps: str | None = None
    clock: str | None = None
    day_start: Any = None
    step: Any = None
    max_gap: Any = None
    fill: int = 0
    dayfirst: bool | None = None
    date_format: str | None = None
    decimal: str | None = None
    missing: Any = ()
    not_missing: Any = ()

    def __post_init__(self) -> None:
        for name, choices in [
            ("decimal", (".", ",")),
            ("stamps", ("start", "end")),
            ("clock", ("local", "utc")),
        ]:
            if (value := getattr(self, name)) is not None:
                check_choice(value, name, choices)
        if self.tz is not None:
            check_zone(self.tz)

    @property
    def counts_seconds(self) -> bool:
        """Whether a curve is so short that a bare time counts seconds."""
        if self.period is None or self.period in YEARLY:
            return False
        return bool(Periods.of(self.period).length <= pd.Timedelta(hours=1))
