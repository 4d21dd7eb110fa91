import json

import pytest
from tariffs import NEVER, URDB, write_urdb

from gridmatch.datasets.prices.urdb import read_urdb
from gridmatch.experiments.assembly.tariff import read_rates


def test_a_record_is_read_bare_or_in_the_apis_answer(tmp_path):
    (tmp_path / "bare.json").write_text(json.dumps(URDB), encoding="utf-16")
    for rates in (read_urdb(write_urdb(tmp_path)), read_urdb(tmp_path / "bare.json")):
        assert rates.name == "Example Power, General service" and not rates.warnings
        assert [rate.per_kwh[0] for rate in rates.energy] == pytest.approx([0.12, 0.30])
        assert rates.period[0, [4, 4, 5], [959, 960, 960]].tolist() == [0, 1, 0]
        assert [rate.per_kw for rate in rates.demand] == [(12,), (8,)]


@pytest.mark.parametrize(
    "change",
    [
        {"coincidentratestructure": [[{"rate": 3}]]},
        {"demandreactivepowercharge": 0.5},
        {"fixedchargeeaaddl": 12},
        {"fixedmonthlycharge": 99},
        {"enddate": 1_500_000_000},
        {"enddate": "2017-07-14"},
        {"enddate": "last year"},
        {"servicetype": "Delivery"},
        {"description": "Customers also pay a franchise fee of 3.2% of the bill."},
        {"energycomments": "Less 2.5 cents for cars."},
        {"fixedattrs": [{"Meter rent": "7.50"}]},
        {"standbycharge": 4},
        {"lookbackrange": 11},
        {"dgrules": "Buy All Sell All"},
        {"flatdemandunit": "kVA"},
        {"flatdemandunit": "hp"},
        {"flatdemandstructure": [[{"rate": 3, "unit": "kW daily"}]]},
        {"flatdemandstructure": [[{"rate": 3, "sell": 1}]]},
        {"flatdemandstructure": [[{"rate": 3, "max": 500}]]},
        {"flatdemandstructure": [[{"max": 50}, {"rate": 3}]]},
        {"energyratestructure": [[{"rate": 1}], [{"adj": 0.1}]]},
        {"energyratestructure": [[{"rate": 1, "max": 200, "unit": "kWh/hp"}, {"rate": 2}]] * 2},
        {"mincharge": 50},
        {"lookbackpercent": 0.8, "demandratestructure": None},
        {"demandratchetpercentage": [0] * 11 + [0.5], "demandratestructure": None},
    ],
    ids=lambda change: next(iter(change)),
)
def test_what_is_left_out_or_interpreted_is_named(tmp_path, change):
    if "demandratestructure" in change:
        change = change | {"demandweekdayschedule": None}
    (warning,) = read_urdb(write_urdb(tmp_path, **change)).warnings
    field = next(iter(change))
    assert field in warning or change[field] in warning


def test_no_field_is_passed_over_in_silence_when_it_is_misspelled(tmp_path):
    whole = URDB | {
        "mincharge": 900,
        "minchargeunits": "$/month",
        "dgrules": "Net Metering",
        "demandwindow": 30,
        "fueladjustmentsmonthly": [0.01] * 12,
    }
    for field in whole.keys() - {"energyweekendschedule", "demandweekendschedule"}:
        record = {key + "x" if key == field else key: value for key, value in whole.items()}
        (tmp_path / "rate.json").write_text(json.dumps(record))
        try:
            said = " ".join(read_urdb(tmp_path / "rate.json").warnings)
        except ValueError as error:
            said = str(error)
        assert field in said or field == "flatdemandmonths", field


def test_words_that_name_no_charge_and_conditions_of_service_are_only_noted(tmp_path):
    fields = {"description": "For shops.", "peakkwcapacitymin": 500, "enddate": 4_102_444_800}
    rates = read_urdb(write_urdb(tmp_path, **fields))
    assert not rates.warnings
    assert all(field in " ".join(rates.notes) for field in fields)


@pytest.mark.parametrize(
    "wrapped",
    [
        [URDB],
        json.dumps(URDB),
        json.dumps({"items": [URDB]}),
        {"ElectricTariff": {"urdb_response": URDB, "urdb_label": "abc"}, "Site": {"latitude": 35}},
        {"Scenario": {"Site": {"ElectricTariff": {"urdb_response": json.dumps(URDB)}}}},
        {"inputs": {"ElectricTariff": {"urdb_response": {"items": [URDB]}}}},
    ],
    ids=["list", "string", "answer in a string", "REopt", "string in REopt", "answer in REopt"],
)
def test_a_record_is_found_however_it_is_wrapped(tmp_path, wrapped):
    (tmp_path / "wrapped.txt").write_text(json.dumps(wrapped))
    rates, plain = read_rates(str(tmp_path / "wrapped.txt")), read_urdb(write_urdb(tmp_path))
    assert (rates.name, rates.energy, rates.fixed) == (plain.name, plain.energy, plain.fixed)
    assert len(rates.demand) == 2 and not rates.warnings


def test_prices_beside_a_wrapped_record_are_named_and_a_label_alone_is_refused(tmp_path):
    path = tmp_path / "reopt.json"
    path.write_text(json.dumps({"ElectricTariff": {"urdb_response": URDB, "wholesale_rate": 0.1}}))
    assert read_urdb(path).warnings == ["wholesale_rate is beside the record, and not used"]
    path.write_text(json.dumps({"ElectricTariff": {"urdb_label": "abc"}}))
    with pytest.raises(ValueError, match="names a tariff by urdb_label"):
        read_urdb(path)


def test_fields_of_zeros_are_no_cause_for_a_warning(tmp_path):
    idle = {"mincharge": 0, "demandratchetpercentage": [0] * 12, "energyattrs": []}
    assert not read_urdb(write_urdb(tmp_path, **idle)).warnings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"energyweekdayschedule": [[2] * 24] * 12}, "names period 2"),
        ({"energyweekendschedule": NEVER[:11]}, "12 rows of 24"),
        ({"demandweekdayschedule": None}, "demandweekdayschedule is missing"),
        ({"flatdemandstructure": [[{"rate": "much"}]]}, r"structure\[0\]\[0\].rate must be"),
        ({"flatdemandstructure": [[{"rate": None, "adj": 1}]]}, "rate is missing"),
        ({"energyratestructure": [[{"rate": 1}], [{"unit": "kWh"}]]}, r"\[1\]\[0\] has no price"),
        ({"energyratestructure": [[{"rate": 1, "unit": "therms"}]] * 2}, "'therms' is not known"),
        ({"energyratestructure": [[{"rate": 1, "max": 9}] * 3] * 2}, "rise from each tier"),
        ({"mincharge": -5}, "must not be negative"),
        ({"lookbackpercent": 800}, "lookbackpercent must be a share"),
        ({"lookbackpercent": 0.8, "lookbackmonths": [6, 7]}, "lookbackmonths needs 12"),
        ({"Name": "again"}, "'name' is given twice"),
        ({"flatdemandstructure": [[{"price": 3}]]}, "not 'price'"),
        ({"flatdemandstructure": [[{"rate": 3}, {"rate": 4}]]}, "max is missing"),
        ({"flatdemandstructure": [{"rate": 3}]}, "list of lists"),
        ({"fixedchargeunits": "$/week"}, "fixedchargeunits"),
        ({"demandwindow": -15}, "demandwindow"),
    ],
)
def test_nonsense_gets_one_message_with_the_file_and_the_field(tmp_path, change, message):
    with pytest.raises(ValueError, match=f"rate.json: .*{message}"):
        read_urdb(write_urdb(tmp_path, **change))


def test_several_tariffs_or_none_are_refused(tmp_path):
    for items, message in (([URDB, URDB], "2 tariffs"), ([], "detail=full"), ([3], "detail=full")):
        (tmp_path / "rate.json").write_text(json.dumps({"items": items}))
        with pytest.raises(ValueError, match=message):
            read_urdb(tmp_path / "rate.json")
