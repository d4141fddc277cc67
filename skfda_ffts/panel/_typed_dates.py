"""The check of a date that a user has typed as an argument."""

import re
from typing import Any

import pandas as pd

from .._numerics.threads import recorded_warnings

_ADVICE = "Write the year, month and day in this order, such as 2024-03-01."


def check_date(given: Any, name: str) -> Any:
    """Return a date, unless it is a text that is not clearly one date.

    pandas reads ``01.03.2024`` as the 3rd of January, and guesses a year that
    is absent or has two digits. A month or a year alone is accepted.

    Args:
        given: The user's value. Anything but a text is returned as it is.
        name: The argument's name, for the error.
    """
    if not isinstance(given, str):
        return given
    text = given.strip()
    try:
        with recorded_warnings():  # pandas warns where it changes the order
            month_first, day_first = (
                pd.to_datetime(text, format="mixed", dayfirst=dayfirst)
                for dayfirst in (False, True)
            )
    except (ValueError, OverflowError):
        month_first = day_first = pd.NaT
    year = str(month_first.year)
    if pd.isna(month_first) or not re.search(r"\d{4}", text):
        raise ValueError(
            f"{name} has {given!r}, which is no date with a year of four "
            f"digits. {_ADVICE}"
        )
    if text.startswith(year) or (year in text and month_first == day_first):
        return text
    if month_first == day_first:
        raise ValueError(
            f"{name} has {given!r}, in which the year is unclear. {_ADVICE}"
        )
    raise ValueError(
        f"{name} has {given!r}, which can be {day_first:%d %B %Y} or "
        f"{month_first:%d %B %Y}. {_ADVICE}"
    )
