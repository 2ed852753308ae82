"""The dangerous goods that are commonest on the road. An operator can import the full ADR table."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Substance:
    name: str
    adr_class: str | None = None
    # A UN number may go with several, or with none.
    hazard_numbers: tuple[str, ...] = ()


# The classes and hazard numbers are those of ADR 2023. The names are everyday ones.
COMMON = {
    "1001": Substance("Acetylene", "2", ("239",)),
    "1005": Substance("Ammonia, anhydrous", "2", ("268",)),
    "1011": Substance("Butane", "2", ("23",)),
    "1013": Substance("Carbon dioxide", "2", ("20",)),
    "1017": Substance("Chlorine", "2", ("265",)),
    "1049": Substance("Hydrogen, compressed", "2", ("23",)),
    "1072": Substance("Oxygen, compressed", "2", ("25",)),
    "1073": Substance("Oxygen, refrigerated liquid", "2", ("225",)),
    "1075": Substance("Petroleum gas, liquefied", "2", ("23",)),
    "1090": Substance("Acetone", "3", ("33",)),
    "1170": Substance("Ethanol", "3", ("30", "33")),
    "1202": Substance("Diesel or heating oil", "3", ("30",)),
    "1203": Substance("Petrol", "3", ("33",)),
    "1223": Substance("Kerosene", "3", ("30",)),
    "1230": Substance("Methanol", "3", ("336",)),
    "1263": Substance("Paint", "3", ("30", "33")),
    "1267": Substance("Crude oil", "3", ("30", "33")),
    "1268": Substance("Petroleum products, unspecified", "3", ("30", "33")),
    "1428": Substance("Sodium", "4.3", ("X423",)),
    "1789": Substance("Hydrochloric acid", "8", ("80",)),
    "1791": Substance("Hypochlorite solution", "8", ("80",)),
    "1824": Substance("Caustic soda solution", "8", ("80",)),
    "1830": Substance("Sulphuric acid", "8", ("80",)),
    "1863": Substance("Jet fuel", "3", ("30", "33")),
    "1942": Substance("Ammonium nitrate", "5.1", ("50",)),
    "1951": Substance("Argon, refrigerated liquid", "2", ("22",)),
    "1965": Substance("LPG (liquefied hydrocarbon gas)", "2", ("23",)),
    "1971": Substance("Natural gas, compressed", "2", ("23",)),
    "1972": Substance("LNG (liquefied natural gas)", "2", ("223",)),
    "1977": Substance("Nitrogen, refrigerated liquid", "2", ("22",)),
    "1978": Substance("Propane", "2", ("23",)),
    "1993": Substance("Flammable liquid, unspecified", "3", ("30", "33")),
    "2014": Substance("Hydrogen peroxide solution", "5.1", ("58",)),
    "2031": Substance("Nitric acid", "8", ("80", "85", "885")),
    "2067": Substance("Ammonium nitrate fertiliser", "5.1", ("50",)),
    "2187": Substance("Carbon dioxide, refrigerated liquid", "2", ("22",)),
    "2672": Substance("Ammonia solution", "8", ("80",)),
    "3077": Substance("Solid that harms the environment", "9", ("90",)),
    "3082": Substance("Liquid that harms the environment", "9", ("90",)),
    "3257": Substance("Hot liquid, such as bitumen", "9", ("99",)),
    "3480": Substance("Lithium-ion batteries", "9", ()),
}
