"""The steps by which a table's meaning is inferred, in their order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...._numerics.threads import recorded_warnings
from .._across import melt_periods
from .._clock import local_starts
from .._dates import is_period_label
from .._format import TableFormat
from .._long import read_long
from .._rows import dated_rows
from .._stamps import read_stamps
from .._table import Table
from ._clock import infer_clock, infer_clock_rules
from ._codes import infer_codes
from ._columns import infer_columns, infer_curves, infer_decimal
from ._keys import infer_keys
from ._quantities import infer_kinds
from ._spacing import infer_ends, infer_longer_steps, infer_spacing
from ._time import has_time, infer_time, infer_typical_year


def infer_meaning(
    table: Table,
    form: TableFormat,
    usual: TableFormat,
    ranges: Mapping[str, Sequence[float]],
) -> TableFormat:
    """Work out what a table's columns mean.

    Args:
        table: The table.
        form: What is known of it.
        usual: The format of a like file at a model's fit, or an empty one.
        ranges: The lowest and highest value of that model's variables.
    """
    if form.periods_across is None:
        n_periods = sum(map(is_period_label, table.columns))
        is_across = n_periods > 1 and not (form.time or has_time(table))
        form = replace(form, periods_across=is_across)
    with recorded_warnings():  # the reading gives them
        whole = melt_periods(table) if form.periods_across else table
    form = replace(
        form,
        region=form.region and whole.find(form.region, "region"),
        grid=form.grid and whole.find(form.grid, "grid"),
    )
    if form.region and form.region == form.grid:
        raise ValueError(
            f"{form.grid!r} cannot be both the region and the grid."
        )
    form = infer_decimal(whole, form, usual)
    form = infer_time(whole, form, usual)
    dated = dated_rows(whole, next(iter(form.time or ())), form)
    stamps = read_stamps(dated, form)
    form = infer_keys(dated, stamps.times, form, usual)
    if stamps.are_dates:
        if year := infer_typical_year(stamps, form):
            form = replace(form, typical_year=year)
            stamps = read_stamps(dated, form)
        form = infer_clock(dated, stamps, form, usual)
        local = local_starts(dated, stamps, replace(form, stamps=None))
        form = infer_ends(dated, stamps, local, form, usual)
        form = infer_spacing(dated, stamps, local, form, usual)
        form = infer_clock_rules(dated, stamps, form, usual)
    form = infer_curves(
        dated, infer_columns(dated, form, usual), form.columns, usual
    )
    form = infer_codes(dated, form, usual, ranges)
    with recorded_warnings():
        long = read_long(table, form)
    return infer_longer_steps(long, infer_kinds(long, form, usual), usual)
