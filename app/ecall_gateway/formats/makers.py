"""A vehicle's maker, from its VIN's first three characters. No maker is better than a wrong one."""

from ecall_gateway.formats.vehicle import VIN

# vininfo lacks these codes, has them wrong, or names a company that a dispatcher would not know.
_CODES = {
    "Audi": "WUA",
    "BMW": "WB1 WB3 WB4 WB5 5UM 5UX",
    "BYD": "LC0 LGX LPE",
    "Daewoo": "UU6",
    "Daewoo/Chevrolet": "KLA XWB",
    "DS": "VR1",
    "Fiat": "NM4 SUF ZFA ZFC",
    "Ford": "MAJ NM0 WF0 1FA 1FM 1FT 2FA 2FM 3FA",
    "Geely": "LB3",
    "Genesis": "KMT KMU",
    "Honda": "JH2 JHL ZDC 1HG 2HG 2HK 5FN",
    # Some Genesis cars have KMH too, and Hyundai makes them.
    "Hyundai": "KM8 KME KMF KMH KMJ TMC",
    "Isuzu": "JAA JAL",
    "Jeep": "ZAC",
    "Kawasaki": "JKA JKB",
    "Kia": "KNA KNB KNC KND KNE",
    "MAN": "NMA",
    "Mazda": "JM0 JM1 JM3 JM6 JM7 JMZ",
    "Mercedes-Benz": "NMB W1K W1N W1T W1V W1W W1X W1Y WD3 WD4 WDA WDC WDD WMX 4JG",
    "MG": "LSJ SDP",
    "Mitsubishi": "JMA JMY",
    "Nissan": "JN1 JN6 JN8 1N4 1N6 3N1",
    "Nissan/Infiniti": "SJK",
    "Opel": "VXE VXK",
    "Otokar": "NLR",
    "Peugeot": "VR3",
    "Polestar": "LPS YSM",
    "Porsche": "WP0 WP1",
    "Renault": "NM1",
    "Renault Trucks": "VF6",
    "Scania": "XLE YS2",
    "smart": "HES W1A",
    "SsangYong": "KPA KPB KPT",
    "Subaru": "JF1",
    "Suzuki": "JS1 JS2 JS3 JSA",
    "Tesla": "LRW XP7 7SA",
    "Toyota": "JT1 JT2 JT3 JT4 JTF JTG JTK JTL JTN WZ1 2T1 2T3 4T1 4T3 5TD 5TF",
    "Yamaha": "JYA",
}
_OWN = {code: maker for maker, codes in _CODES.items() for code in codes.split()}
# Several makes share each of these, or public lists disagree on it.
_DOUBTFUL = frozenset(
    {
        *("1C4", "1C6", "3C3", "3C4", "93V", "DA4", "KLM", "KN1", "MA7", "MBH", "SED", "SKF", "SNE", "SNT"),
        *("VN1", "VNV", "WF1", "X96", "XUF", "XXX", "Y6D"),
    }
)


def maker_of(vin: str | None) -> str | None:
    """Nothing else is decoded, because vininfo's years and models are wrong for European cars."""
    from vininfo.dicts import WMI

    if not vin or not VIN.fullmatch(vin := vin.strip().upper()):
        return None
    code = vin[:3]
    # No region's codes start with 0, and one that ends in 9 is shared by a country's small makers.
    if code in _DOUBTFUL or code[0] == "0" or code[2] == "9":
        return None
    # Only a whole code counts. vininfo would go on to guess by two characters, and call a Mitsubishi a Mazda.
    maker = _OWN.get(code) or WMI.get(code)
    return maker if maker is None or isinstance(maker, str) else str(maker.manufacturer)
