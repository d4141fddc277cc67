"""From a messy download to a daily job
====================================

A real export has its own dialect, hours that are missing, and readings that
are wrong. We read one, fit once, and then add a day each morning.
"""

# %%
# First we write such a file from the simulated market. It has a title,
# semicolons, decimal commas, a change of the clocks, an outage and a 99999.
import tempfile
import warnings
from pathlib import Path

import skfda_ffts as ffts

folder = Path(tempfile.mkdtemp())
market = ffts.make_electricity_market(150, random_state=1)
table = ffts.to_table(market["price"], tz="Europe/Berlin").set_index("time")
table.loc["2024-04-08 09:00":"2024-04-09 14:00"] = float("nan")
table.loc["2024-05-27 19:00"] = 99999


def download(name, rows):
    """Write some rows as an exchange might."""
    rows = rows.rename_axis("Datum").set_axis(["Preis [EUR/MWh]"], axis=1)
    text = rows.to_csv(
        sep=";", decimal=",", na_rep="-", date_format="%d.%m.%Y %H:%M"
    )
    (folder / name).write_text(f"Großhandelspreise\n\n{text}", "cp1252")
    return folder / name


history = download("history.csv", table[:"2024-05-28"])
print(history.read_text("cp1252")[:110])

# %%
# It needs no argument. A warning says that the odd value was read as missing.
# The attributes say what was assumed and repaired.
with warnings.catch_warnings(record=True, action="always") as caught:
    panel = ffts.read_panel(history)
print(caught[0].message)
for key, note in panel.attrs.items():
    print(f"{key}: {note}")

# %%
# The automatic model estimates gaps from the past. It warns of that, and
# leaves your panel as it is.
with warnings.catch_warnings(record=True, action="default") as caught:
    model = ffts.AutoForecaster(holidays="DE", progress=False).fit(panel)
    forecast = model.forecast(level=[0.5, 0.9])
for message in dict.fromkeys(str(each.message) for each in caught):
    print(message)

# %%
# The 99999 of two days ago has not reached the forecast.
figure = ffts.plot_forecast(forecast, panel)

# %%
# Save the model once. Later releases will open the file too.
ffts.save_model(model, folder / "model.nc")

# %%
# Each morning, load it, add the new rows, forecast, and save it again. An
# update keeps the tuning, so it is quick, and running it twice does no harm.
model = ffts.load_model(folder / "model.nc")
with warnings.catch_warnings(action="ignore"):  # those that we saw above
    today = download("today.csv", table["2024-05-29":])
    model.update(ffts.read_panel(today, like=model))
    forecast = model.forecast(level=0.9)
print(ffts.to_table(forecast).set_index("time")[:3].round(1))
ffts.save_model(model, folder / "model.nc")

# %%
# ``ffts.write_report(model, "report.html")`` makes one page to send around,
# with the forecast, its scores, its drivers and the repairs. From a shell or a
# scheduler, the same job is:
#
# .. code-block:: sh
#
#    skfda-ffts fit history.csv --holidays DE --save model.nc
#    skfda-ffts update today.csv --load model.nc
#    skfda-ffts forecast --load model.nc --level 0.9 --report report.html
