"""Units and currencies that are written in the cells."""

import pytest
from pytest import approx
from tables import saved

from gpusweep import InputError, load_scenario, read_measurement

HEADER = "Product,Weight (g/m²),Thickness (mm),Regain (%),Price per m2"
CLEAN = f"{HEADER}\n3M,210,0.508,4.5,1250\n4M,130,2.54,3,31.5\n"


def fabrics(tmp_path, text):
    return load_scenario(saved(tmp_path, text), standard="xf10").to_dict()["materials"]


@pytest.mark.parametrize(
    "text",
    [
        f'{HEADER}\n3M,210,0.508,4.5%,"$1,250.00"\n4M,130,2.54,3%,$31.50\n',
        f"{HEADER}\n3M,210 g/m2,0.508mm,4.5 %,1250 EUR\n4M,130 g/m²,2.54 mm,3 %,31.5 EUR\n",
        "Product;Weight;Thickness;Regain;Price\n3M;210 gsm;20 mil;4,5%;1.250,00 €/m²\n"
        "4M;130 g/m²;100 mil;3%;31,50 €/m²\n",
    ],
)
def test_a_sheet_reads_as_a_clean_one(tmp_path, text):
    assert fabrics(tmp_path, text) == fabrics(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.508,4.5,1250\n4M,130,2.54", "20 mil,4.5,1250\n4M,130,100 mil"),
        ("0.508,4.5,1250\n4M,130,2.54", "0.508 mm,4.5,1250\n4M,130,0.1 in"),
        ("2.54", "0.1 in"),
        ("1250\n4M,130,2.54,3,31.5", "$12\n4M,130,2.54,3,€31"),
    ],
    ids=["unlike the header", "unlike each other", "beside bare numbers", "two currencies"],
)
def test_units_that_disagree_are_refused(tmp_path, old, new):
    with pytest.raises(InputError, match=r"line \d, column \d: expected a number"):
        fabrics(tmp_path, CLEAN.replace(old, new))


def test_a_logger_that_prints_its_units(tmp_path):
    log = saved(tmp_path, "time,skin\n0 min,98.6°F\n1 min,100.4°F\n2 min,104°F\n")
    read = read_measurement(log)
    assert (list(read.times_s), list(read.temperatures_c)) == ([0, 60, 120], approx([37, 38, 40]))


def test_a_header_that_ends_in_another_unit_is_not_overruled(tmp_path):
    log = saved(tmp_path, "time,skin_F\n0,37 °C\n1,38 °C\n2,39 °C\n")
    with pytest.raises(InputError, match="found '37 °C'"):
        read_measurement(log)


@pytest.mark.parametrize("header", ["Price/kg", "Price per kg net"])
def test_a_price_for_an_area_is_not_taken_for_one_by_weight(tmp_path, header):
    with pytest.raises(InputError, match=r"found '\$12/m2'"):
        fabrics(tmp_path, f"Product,Weight (g/m²),Thickness (mm),{header}\nA,200,0.5,$12/m2\nB,220,0.6,$14/m2\n")


def priced(tmp_path, header, cells):
    rows = "".join(f"{name},200,0.5,{cells.format(price)}\n" for name, price in (("A", 12), ("B", 14)))
    return fabrics(tmp_path, f"Product,Weight (g/m²),Thickness (mm),{header}\n{rows}")


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Price/m2", "${}/m2"), ("Price (per m²)", "{} €/m²"), ("Price (USD/m²)", "${}"), ("Price (€/m²)", "{} EUR/m2")],
)
def test_a_price_may_repeat_its_header(tmp_path, header, cells):
    assert priced(tmp_path, header, cells) == priced(tmp_path, "Price/m2", "{}")


@pytest.mark.parametrize(("header", "cells"), [("Price (€/m²)", "${}"), ("Price EUR per m2", "£{}/m2")])
def test_a_price_in_another_currency_than_its_header_is_refused(tmp_path, header, cells):
    with pytest.raises(InputError, match=r"line 2, column 4: .* found '.12"):
        priced(tmp_path, header, cells)


@pytest.mark.parametrize("cells", ["A${}/m2", "A${}"])
def test_one_dollar_is_not_taken_for_another(tmp_path, cells):
    assert "price_per_m2" not in priced(tmp_path, "Price (US$/m²)", cells)["A"]
    assert priced(tmp_path, "Price (US$/m²)", cells.removeprefix("A"))["A"]["price_per_m2"] == 12
