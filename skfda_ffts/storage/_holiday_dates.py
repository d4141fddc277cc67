"""The migration of holidays that were typed with an unclear order."""

from typing import Any

import pandas as pd

from ..panel import check_date


def with_clear_dates(holidays: Any) -> Any:
    """Rewrite the unclear dates of a saved ``holidays=`` in ISO 8601.

    Up to release 0.3.0, ``"01.03.2024"`` was read with the month first. It is
    refused now, and a saved model keeps the date that it was fitted with.
    """
    if type(holidays) is dict:  # a calendar is a subclass, and stays whole
        return {key: with_clear_dates(each) for key, each in holidays.items()}
    if isinstance(holidays, list | tuple | set):
        return type(holidays)(map(with_clear_dates, holidays))
    if not (isinstance(holidays, str) and holidays[:1].isdigit()):
        return holidays
    try:
        check_date(holidays, "holidays")
    except ValueError:
        return f"{pd.Timestamp(holidays):%Y-%m-%d}"
    return holidays
