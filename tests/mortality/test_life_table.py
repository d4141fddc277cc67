import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.integrate import quad

import skfda_ffts as ffts


def survival(age):
    return np.exp(-0.001 * age - 3e-5 / 0.1 * np.expm1(0.1 * age))


def gompertz_makeham(ages):
    ends = [*ages[1:], 130]
    rates = [
        (survival(a) - survival(b)) / quad(survival, a, b)[0]
        for a, b in zip(ages, ends, strict=True)
    ]
    return xr.DataArray(rates, {"grid": ages})


@pytest.mark.parametrize("ages", [range(101), [0, 1, *range(5, 90, 5)]])
@pytest.mark.parametrize("age", [0, 65])
def test_life_expectancy_is_the_integral_of_survival(ages, age):
    found = ffts.life_expectancy(gompertz_makeham(list(ages)), age)
    assert found == pytest.approx(
        quad(survival, age, 130)[0] / survival(age), abs=0.01
    )


def test_the_columns_agree_and_other_dimensions_stay():
    rates = ffts.make_mortality(3, random_state=0)["rate"].transpose(
        "grid", ...
    )
    table = ffts.life_table(rates)
    assert table["ex"].dims == rates.dims
    assert_allclose(table["dx"].sum("grid"), 100_000)
    assert_allclose(table["dx"] / table["Lx"], rates, atol=1e-12)
    assert_allclose(table["Lx"].sum("grid"), table["Tx"][0])


def test_a_cohort_follows_the_diagonal():
    rates = ffts.make_mortality(45, random_state=0)["rate"]
    found = ffts.life_expectancy(rates, 65, cohort=True)
    assert found["time"].data.tolist() == list(range(1975, 1985))
    diagonal = xr.DataArray(
        np.diagonal(rates[1, 2:, 65:]), {"grid": range(65, 101)}
    )
    assert found[1, 2] == pytest.approx(ffts.life_expectancy(diagonal, 65))
    with pytest.raises(ValueError, match=r"101 years.*cover 45"):
        ffts.life_expectancy(rates, cohort=True)


def test_empty_old_ages_close_the_table_and_other_faults_are_named():
    rates = gompertz_makeham(list(range(111)))
    whole = float(ffts.life_expectancy(rates))
    rates[[104, 107, 110]] = [np.nan, 0, 0]
    assert ffts.life_expectancy(rates) == pytest.approx(whole, abs=1e-3)
    with pytest.raises(ValueError, match="take the exponential"):
        ffts.life_expectancy(np.log(rates[:100]))
    with pytest.raises(ValueError, match=r"age 64\.5 is not among"):
        ffts.life_expectancy(rates, 64.5)
    rates[40] = np.nan
    with pytest.warns(UserWarning, match="1 of 1 life tables"):
        assert ffts.life_expectancy(rates).isnull()


@pytest.mark.parametrize("age", [0, 65])
def test_the_human_mortality_databases_own_tables(data_folder, age):
    tables = xr.load_dataset(data_folder / "panels/lifetable_males.nc")
    found = ffts.life_expectancy(tables["mx"], age)
    assert_allclose(found, tables["ex"].sel(grid=age), atol=0.05)


def test_a_chance_low_rate_in_the_open_interval_adds_no_years():
    rates = gompertz_makeham(list(range(111)))
    whole = float(ffts.life_expectancy(rates, 100))
    rates[110] = 1e-6
    assert ffts.life_expectancy(rates, 100) == pytest.approx(whole, abs=0.01)


@pytest.mark.parametrize("end", [1, 51, 75])
def test_rates_that_end_early_give_no_life_of_centuries(end):
    ages = np.arange(111)
    rates = xr.DataArray(1e-4 + 3e-5 * np.exp(0.095 * ages), {"grid": ages})
    with pytest.warns(UserWarning, match="end before old age"):
        assert ffts.life_expectancy(rates.where(ages < end)).isnull()
    closed = rates.where(ages < 85, 0.16).where(ages <= 85)  # as for 85+
    assert_allclose(
        ffts.life_expectancy(closed), ffts.life_expectancy(closed[:86])
    )
