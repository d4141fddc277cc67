import io
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest

import skfda_ffts as ffts
from skfda_ffts.datasets import _electricity_prices, _japan_mortality


@pytest.fixture(scope="module")
def table():
    hours = pd.date_range(
        "2011-01-09", periods=2184 * 24, freq="h", name="Date"
    )
    columns = [" Prices", " Generation forecast", " System load forecast"]
    values = np.outer(hours.hour, [1, 2, 3])
    return pd.DataFrame(values, hours, columns).to_csv().encode()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        status, body, length = self.server.reply
        self.server.requests.append(self.path)
        self.send_response(status)
        if length:
            self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = []
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        url = f"http://127.0.0.1:{server.server_port}/{{market}}.csv"
        monkeypatch.setattr(_electricity_prices, "_URL", url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.shutdown()
        thread.join()


def test_downloads_once(server, table, tmp_path):
    server.reply = (200, table, len(table))
    for _ in range(2):
        panel = ffts.fetch_electricity_prices("BE", data_home=tmp_path)
        assert panel["price"].shape == (2184, 24)
        assert panel["load"][5, 7] == 21
    assert server.requests == ["/BE.csv"]


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (lambda t: (200, t[: len(t) // 2], len(t)), "Could not download"),
        (
            lambda t: (200, t[: len(t) // 2], None),
            "not give the expected data",
        ),
        (
            lambda t: (200, b"<html>Sign in</html>", None),
            "not give the expected",
        ),
        (
            lambda t: (200, bytes(range(256)), None),
            "not give the expected data",
        ),
        (lambda t: (200, t.replace(b"2011-", b"2010-"), None), "lacks some"),
        (lambda t: (404, b"", None), "404"),
    ],
    ids=[
        "cut off",
        "cut off silently",
        "a page",
        "binary",
        "other dates",
        "404",
    ],
)
def test_failed_download_leaves_nothing(
    server, table, tmp_path, reply, message
):
    server.reply = reply(table)
    with pytest.raises(OSError, match=message):
        ffts.fetch_electricity_prices("BE", data_home=tmp_path)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    server.reply = (200, table, len(table))
    assert "price" in ffts.fetch_electricity_prices("BE", data_home=tmp_path)


def test_data_folder_is_read_in_place(server, table, tmp_path, monkeypatch):
    monkeypatch.setenv("SKFDA_FFTS_DATA", str(tmp_path))
    with pytest.raises(FileNotFoundError, match=r"SKFDA_FFTS_DATA.*FR\.csv"):
        ffts.fetch_electricity_prices("FR")
    (tmp_path / "prices").mkdir()
    (tmp_path / "prices/FR.csv").write_bytes(table[:999])
    with pytest.raises(ValueError, match=r"FR\.csv is not the expected data"):
        ffts.fetch_electricity_prices("FR")
    (tmp_path / "prices/FR.csv").write_bytes(table)
    assert ffts.fetch_electricity_prices("FR")["price"].attrs == {
        "cell_methods": "time: mean",
        "units": "EUR/MWh",
    }
    assert not server.requests


@pytest.mark.usefixtures("data_folder")
@pytest.mark.parametrize("market", ["DE", "NP", "PJM"])
def test_real_markets(market):
    panel = ffts.fetch_electricity_prices(market).ffts.validate()
    assert dict(panel.sizes) == {"time": 2184, "grid": 24}
    assert panel["load"].mean() > 10_000 > 100 > panel["price"].mean()


def test_a_wrong_hash_leaves_nothing(server, tmp_path, monkeypatch):
    stream = io.BytesIO()
    np.save(stream, np.zeros((50, 101, 47)))
    server.reply = (200, stream.getvalue(), None)
    monkeypatch.setattr(_japan_mortality, "_URL", _electricity_prices._URL)
    with pytest.raises(OSError, match="SHA256"):
        ffts.fetch_japan_mortality(data_home=tmp_path)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_japan(data_folder):
    panel = ffts.fetch_japan_mortality()
    names = pd.read_csv(data_folder / "mortality/jp_prefectures.csv")[
        "prefecture"
    ]
    assert panel["region"].values.tolist() == names.tolist()
    result = ffts.backtest(
        ffts.NaiveForecaster(), panel, 10, 10, progress=False
    )
    table = ffts.score_forecasts(result, "horizon", metrics="mafe")
    assert table["mafe"][[1, 5, 10]].round(4).tolist() == [
        0.0451,
        0.0548,
        0.0572,
    ]


@pytest.mark.usefixtures("data_folder")
def test_us_sales():
    panel = ffts.fetch_us_electricity_sales().ffts.validate()
    assert panel["sales"].sel(time=1973, grid=2) == 35097.94
    assert panel["price"].sel(time=1975) == 3.5
    assert panel.sel(time=slice(2018)).notnull().all().to_dataarray().all()


@pytest.mark.usefixtures("data_folder")
def test_smartwatch_has_whole_curves_of_three_axes():
    panel = ffts.fetch_smartwatch("s02_03", "500ms")
    curves = panel["acceleration"]
    assert curves.dims == ("time", "grid", "axis")
    assert curves.shape[1:] == (50, 3)
    at_rest = curves.isel(time=panel["activity"] == "seated")
    gravity = ((at_rest**2).sum("axis") ** 0.5).median()
    assert float(gravity) == pytest.approx(9.81, abs=0.3)


def test_columns_are_found_by_their_header(table, tmp_path, monkeypatch):
    monkeypatch.setenv("SKFDA_FFTS_DATA", str(tmp_path))
    (tmp_path / "prices").mkdir()
    header = b" Generation forecast, System load forecast"
    swapped = b" System load forecast, Generation forecast"
    (tmp_path / "prices/FR.csv").write_bytes(table.replace(header, swapped))
    assert ffts.fetch_electricity_prices("FR")["generation"][5, 7] == 21
    (tmp_path / "prices/FR.csv").write_bytes(table.replace(b"Prices", b"X"))
    with pytest.raises(ValueError, match="lacks one column for 'price'"):
        ffts.fetch_electricity_prices("FR")
