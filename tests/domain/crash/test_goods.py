"""UN numbers, hazard numbers and dangers, as people and providers write them. The cases are model-labelled."""

import pytest

from ecall_gateway.domain.crash.dangers import dangers_in
from ecall_gateway.domain.crash.goods import goods_in
from ecall_gateway.domain.crash.substances import COMMON
from ecall_gateway.services.dispatch.goods import GoodsTable
from ecall_gateway.web.console.highlights import Highlights
from ecall_gateway.web.staff.language import translated


def found(text):
    return "; ".join(map(str, goods_in([("description", "", text)])))


@pytest.mark.parametrize(
    ("text", "goods"),
    [
        ("UN 1203", "UN 1203"), ("ONU 1203", "UN 1203"), ("33/1203", "33 / UN 1203"), ("ADR UN1005 ammonia", "UN 1005"),
        ("UN-1017", "UN 1017"), ("U.N. No. 1830.", "UN 1830"), ("nr. O.N.U.: 1965", "UN 1965"), ("onu 2015", "UN 2015"),
        ("UN number 0081", "UN 0081"), ("cargo UN 2015 in drums", "UN 2015"), ("UN 1972", "UN 1972"), ("ADR 1203", "UN 1203"),
        ("cisternă cu un 1203", "UN 1203"), ("cisterna, un 1831", "UN 1831"), ("un 1965 GPL", "UN 1965"),
        ("UN 1203, 1202 și 1965", "UN 1203; UN 1202; UN 1965"), ("placa portocalie 268 / 1005.", "268 / UN 1005"),
        ("X423/1428", "X423 / UN 1428"), ("x423/1428", "X423 / UN 1428"), ("23/1965", "23 / UN 1965"), ("30-1202", "30 / UN 1202"),
        ("ADR 33 1203", "33 / UN 1203"), ("UN 1203/33", "33 / UN 1203"), ("Kemler 33, UN 1203", "33 / UN 1203"),
        ("număr de pericol: 80", "80"), ("hazard number 336", "336"), ("HIN 30, UN 1202. HIN 33, UN 1203", "30 / UN 1202; 33 / UN 1203"),
        ("cisternă 80/1831", "80 / UN 1831"), ("33/UN1203", "33 / UN 1203"), ("CISTERNA UN 1203 RASTURNATA", "UN 1203"),
        ("UN1203/UN1202", "UN 1203; UN 1202"), ("ADR:33/1203", "33 / UN 1203"), ("UN 1203 30 t", "UN 1203"),
        ("numărul ONU este 1203", "UN 1203"), ("UN number is 1203", "UN 1203"), ("codul de pericol este 33", "33"),
        ("TRUCK CARRYING UN 1790 HYDROFLUORIC ACID", "UN 1790"), ("TRUCK CARRYING UN 2014 HYDROGEN PEROXIDE", "UN 2014"),
        ("plăcuță portocalie: sus 33, jos 1203", "33 / UN 1203"), ("orange plate 33 over 1203", "33 / UN 1203"),
        ("UN 1203 L-a lovit din spate", "UN 1203"), ("UN 1203,3,II", "UN 1203"), ("UN1203PGII", "UN 1203"), ("ADR clasa 3, 1203", "UN 1203"),
        ("UN 1203 (benzină), 1202 (motorină)", "UN 1203; UN 1202"), ("UN 1202, 1500 de litri", "UN 1202"),
        ("UN 1202 și 1005 de litri scurși", "UN 1202"), ("UN 1203, 2019 Volvo FH", "UN 1203"), ("X886/1831", "X886 / UN 1831"),
        ("Tanker UN 1203 km 45 on A1", "UN 1203"), ("Cisterna ONU 1203 km 45", "UN 1203"), ("ADR UN1005 km. 12", "UN 1005"),
    ],
)  # fmt: skip
def test_numbers_are_found(text, goods):
    assert found(text) == goods


@pytest.mark.parametrize(
    "text",
    [
        "a lovit un 2015 Dacia Logan", "Un 2019 model", "cisterna a lovit un 1310", "A LOVIT UN 2018 ALB", "un 1993 Opel",
        "ADR 2025", "12/2023", "23/12/2026", "30/2024", "legea 33/1995", "km 33/1500", "la un 1500 m de pod", "UN 1500 kg",
        "0722-33-1203", "+40 23 1965 000", "BUN 1203", "run 1203", "UN 12034", "UN 9999", "UN 0000", "UU1UN1203000000001",
        "hazard 33 m ahead", "45.33/1203.5", "built 1965", "un 1.203", "UN ١٢٠٣",
        "un 1600 benzină, într-o curbă periculoasă", "UN 2015 DACIA LOGAN RASTURNAT PE DN1", "Accident grav. UN 2008 PEUGEOT răsturnat",
        "Un 3008 a lovit un copac, scurgeri de ulei", "un 1965 Mustang lovit, scurgere de benzină", "Adr. 1250 Calea Victoriei",
        "adr: 1500, sat Ciolpani", "PV nr. 45/1234", "borna 33/1200", "Comanda 88/3021", "DJ 22/1500",
    ],
)  # fmt: skip
def test_other_numbers_are_no_substance(text):
    assert found(text) == ""


def test_a_fields_name_says_what_its_number_is():
    fields = {"cargo/unNumber": "1203", "cargo/Kemler": "33", "cargo/weight": "1202", "year": "1965"}
    [goods] = goods_in((name, name, value) for name, value in fields.items())
    assert (goods.numbers, goods.words) == (("1203", "33"), "cargo/unNumber: 1203 · cargo/Kemler: 33")


def test_the_words_around_a_number_deep_in_a_text_are_kept():
    [goods] = goods_in([("description", "", "x " * 3000 + "tank of UN 1017 is torn" + " y" * 3000)])
    assert "tank of UN 1017 is torn" in goods.words and len(goods.words) < 200


@pytest.mark.parametrize(
    ("name", "value", "danger"),
    [
        ("injured", "2", ("injured", "2")), ("noOfInjuredPersons", "3", ("injured", "3")), ("casualties/@count", "4", ("injured", "4")),
        ("NR_RANITI", "2", ("injured", "2")), ("persoaneRănite", "da", ("injured", None)), ("trapped", "true", ("trapped", None)),
        ("occupant/trapped", "true; false; true", ("trapped", "2")), ("driverTrapped", "1", ("trapped", None)),
        ("voiceContact", "false", ("no_voice", None)), ("noVoiceContact", "true", ("no_voice", None)),
        ("VOICE_CONNECTION", "lost", ("no_voice", None)), ("contactVocal", "nu", ("no_voice", None)), ("hazmat", "yes", ("dangerous_goods", None)),
        ("injured", "0", None), ("injured", "unknown", None), ("trapped", "false", None), ("trapped", "not reported", None),
        ("uninjured", "2", None), ("notInjured", "2", None), ("noInjuries", "true", None), ("voiceContact", "true", None),
        ("voiceContact", "false; true", None), ("noVoiceContact", "false", None), ("fireExtinguisher", "true", None), ("plate", "B 1 ABC", None),
        ("injured", "not breathing", ("injured", "not breathing")), ("injured", "fără puls", ("injured", "fără puls")),
        ("voiceContact", "NO_ANSWER", ("no_voice", None)), ("voiceContact", "nu răspunde", ("no_voice", None)),
        ("voiceConnection", "NotEstablished", ("no_voice", None)), ("conscious", "false", ("unconscious", None)), ("conscious", "true", None),
        ("childrenTrapped", "2", ("trapped", "2 children")), ("severelyInjured", "1", ("injured", "1 severely")),
        ("trapped", "true; da", ("trapped", None)), ("persoaneBlocate", "da", ("trapped", None)),
        ("trapped", "nu este nimeni blocat", None), ("fire", "NOT_DETECTED", None), ("injuries", "none reported", None), ("trapped", "Nu.", None),
        ("trapped", "nu se știe", None), ("injuries", "NO_INJURIES", None), ("trapped", "freed", None), ("injured", "negative", None),
        ("Drum/blocat", "da", None), ("ServicesNotified/Fire", "true", None), ("Subscription/Services/Voice", "false", None), ("Adr", "Str. Lungă 12", None),
        ("trapped", "driver trapped, passenger not", ("trapped", "driver trapped, passenger not")), ("trapped", "no, nobody trapped", None),
        ("injured", "driver injured passengers not", ("injured", "driver injured passengers not")),
        ("conscious", "yes, but cannot move, no pain", None), ("voiceContact", "yes, no injuries", None), ("voiceContact", "yes, then lost", ("no_voice", None)),
    ],
)  # fmt: skip
def test_a_danger_is_read_from_a_fields_name_and_value(name, value, danger):
    assert [(each.kind, each.detail) for each in dangers_in([(name, value)])] == [danger] * bool(danger)


@pytest.mark.parametrize(
    ("number", "english", "romanian"),
    [
        ("33", "highly flammable liquid", "lichid foarte inflamabil"),
        ("30", "flammable liquid", "lichid inflamabil"),
        ("268", "gas, toxic, corrosive", "gaz, toxic, coroziv"),
        ("23", "gas, flammable", "gaz, inflamabil"),
        ("663", "highly toxic, flammable", "foarte toxic, inflamabil"),
        ("223", "refrigerated liquefied gas, may suffocate, flammable", "gaz lichefiat refrigerat, poate asfixia, inflamabil"),
        ("333", "liquid that catches fire in air", "lichid care se aprinde în aer"),
        ("99", "carried hot", "transportat fierbinte"),
        ("X80", "corrosive, DANGEROUS WITH WATER: use none unless an expert agrees", "coroziv, PERICULOS CU APA: nu folosiți apă fără acordul unui expert"),
    ],
)  # fmt: skip
def test_a_hazard_number_is_explained(number, english, romanian):
    in_romanian = Highlights(lambda text: translated("ro", text), GoodsTable)
    assert (Highlights(str, GoodsTable).hazard(number), in_romanian.hazard(number)) == (english, romanian)


def test_every_common_substance_is_found_from_its_plate():
    for un, each in COMMON.items():
        for hazard in each.hazard_numbers:
            assert found(f"{hazard}/{un}") == f"{hazard} / UN {un}"
