"""The English for each code that the console shows. translations/ has the other languages."""

from ecall_gateway.domain.crash import voice_call
from ecall_gateway.domain.crash.dangers import DANGER_LABELS
from ecall_gateway.domain.crash.event import FACTS
from ecall_gateway.domain.crash.substances import COMMON
from ecall_gateway.domain.dispatch.case_actions import KINDS

_MOTORCYCLES = {
    "L1e": "Moped",
    "L2e": "Three-wheeled moped",
    "L3e": "Motorcycle",
    "L4e": "Motorcycle with sidecar",
}


def _as_they_are(words: str) -> dict[str, str]:
    return {word: word for word in words.split()}


TERMS: dict[str, dict[str, str]] = {
    "vehicle_class": {
        "M1": "Car", "M2": "Minibus", "M3": "Bus or coach", "N1": "Van", "N2": "Lorry", "N3": "Heavy lorry",
        **_MOTORCYCLES, "L5e": "Motor tricycle", "L6e": "Light quadricycle", "L7e": "Heavy quadricycle",
        "O": "Trailer", "R": "Farm trailer", "S": "Towed farm machine", "T": "Tractor",
        "G": "Off-road vehicle", "SA": "Motor caravan", "SB": "Armoured vehicle", "SC": "Ambulance",
        "SD": "Hearse", "other": "Other vehicle",
    },
    "fuel": {
        "gasoline": "petrol", "diesel": "diesel", "cng": "CNG", "lpg": "LPG", "electric": "electric",
        "hydrogen": "hydrogen", "other": "other",
    },
    "hazard": {"electric": "HIGH VOLTAGE", "hydrogen": "HYDROGEN", "cng": "CNG", "lpg": "LPG"},
    "danger": {
        **DANGER_LABELS, "crowd": "PEOPLE ABOARD", "rollover": "ROLLOVER", "Extreme": "EXTREME",
        "Severe": "SEVERE", "usual": "Transport accident", "hazard_number": "Hazard number",
        "usual_hazard_number": "Its usual hazard number is",
        "hazard_mismatch": "Check both numbers: this substance usually has", "class": "Class",
        "earlier": "reported earlier", "never_connected": voice_call.NEVER_CONNECTED,
        "not_in_table": "This number is not in the gateway's table of substances.",
    },
    "voice_call": voice_call.LABELS,
    "extra": {
        "cut": "cut; the raw message has it whole", "description": "Description", "event": "Incident",
        "ADDITIONAL_DATA": "Provider's text", "OPT_DATA": "Optional data", "instruction": "Instruction",
        "note": "Provider's note", "(other fields)": "Further fields, in the raw message only",
    },
    "hazard_main": {
        "2": "gas", "3": "flammable liquid", "4": "flammable or self-heating solid", "5": "feeds a fire",
        "6": "toxic", "7": "radioactive", "8": "corrosive", "9": "may react violently by itself",
        "X": "DANGEROUS WITH WATER: use none unless an expert agrees",
    },
    "hazard_further": {
        "2": "gives off gas", "3": "flammable", "4": "flammable or self-heating solid", "5": "feeds a fire",
        "6": "toxic", "7": "radioactive", "8": "corrosive", "9": "may react violently by itself",
    },
    "hazard_doubled": {
        "2": "refrigerated liquefied gas", "3": "highly flammable liquid", "4": "molten flammable solid",
        "5": "strongly feeds a fire", "6": "highly toxic", "7": "radioactive", "8": "highly corrosive",
        "9": "may react violently by itself",
    },
    "hazard_combination": {
        "20": "suffocating gas, or gas with no further danger",
        "22": "refrigerated liquefied gas, may suffocate",
        "323": "flammable liquid that gives off flammable gas with water",
        "333": "liquid that catches fire in air",
        "362": "toxic flammable liquid that gives off flammable gas with water",
        "382": "corrosive flammable liquid that gives off flammable gas with water",
        "423": "solid that gives off flammable gas with water", "43": "solid that catches fire in air",
        "432": "solid that catches fire in air, and gives off flammable gas with water",
        "44": "flammable solid, molten and hot", "462": "toxic solid that gives off flammable gas with water",
        "482": "corrosive solid that gives off flammable gas with water", "539": "flammable organic peroxide",
        "606": "infectious", "623": "toxic liquid that gives off flammable gas with water",
        "642": "toxic solid that gives off flammable gas with water",
        "823": "corrosive liquid that gives off flammable gas with water",
        "842": "corrosive solid that gives off flammable gas with water",
        "90": "harms the environment, or is otherwise dangerous", "99": "carried hot",
    },
    "adr_class": {
        "1": "explosives", "2": "gases", "3": "flammable liquids", "4.1": "flammable solids",
        "4.2": "may catch fire by itself", "4.3": "gives off flammable gas with water", "5.1": "feeds a fire",
        "5.2": "organic peroxides", "6.1": "toxic", "6.2": "infectious", "7": "radioactive", "8": "corrosive",
        "9": "other dangers",
    },
    "substance": {un: each.name for un, each in COMMON.items()},
    "compass": {
        "N": "north", "NE": "north-east", "E": "east", "SE": "south-east", "S": "south",
        "SW": "south-west", "W": "west", "NW": "north-west",
    },
    "role": {"tpsp": "TPSP", "pbx": "SIP proxy"} | _as_they_are("carrier dispatcher admin auditor"),
    "receipt": _as_they_are("granted denied throttled stored duplicate refused accepted"),
    "import": _as_they_are("loaded loading rejected stale abandoned full changes deletions"),
    "count": {"automatic": "Automatic", "manual": "Manual", "unknown": "unknown", "open": "Open"},
    "method": {"gps": "satellite", "wifi": "Wi-Fi", "cell": "cell"},
    "handover": {
        "waiting": "NOT YET TOLD", "delivered": "told", "accepted": "has taken it",
        "rejected": "did not take it",
    },
    "format": {
        "telephone": "By telephone", "tpsp": "To another gateway", "json": "Webhook, JSON",
        "cap": "Webhook, CAP",
    },
    "fix": {
        "push": "the network", "pull": "the network", "aml": "the handset",
        "aml_unverified": "the handset, UNVERIFIED",
    },
    "country": _as_they_are("Romania Bulgaria Hungary Moldova Serbia Ukraine"),
    "held": {
        "call_notes": "Notes on other calls",
        "cases": "Cases", "messages": "Raw messages", "calls": "Calls", "locations": "Locations",
        "requests": "Requests to carriers", "register": "Register entries", "notes": "Notes on other cases",
    },
    "place": {
        "no_county": "The position is in NO COUNTY: it may be across the border, or at sea.",
        "description_other_road": "The position is NOT ON THE ROAD that the provider's description names.",
        "description_other_km": "The provider's description names ANOTHER KILOMETRE than the position's.",
    },
    "impact": {
        "none": "none", "front": "front", "rear": "rear", "left": "left", "right": "right", "side": "side",
        "driver_side": "driver's side", "non_driver_side": "passenger's side",
        "front_or_side": "front or side", "other": "other",
    },
    "severity": {
        "Extreme": "extreme", "Severe": "severe", "Moderate": "moderate", "Minor": "minor",
        "Unknown": "unknown",
    },
    "outcome": {
        "dispatched": "Help dispatched", "no_emergency": "No emergency", "duplicate": "Same as another case",
        "transferred": "Transferred to another centre", "withdrawn": "Withdrawn by the provider",
        "test": "Test", "other": "Other", "expired": "Closed for want of news",
    },
    "button": {kind: each.BUTTON for kind, each in KINDS.items() if each.BUTTON},
    "prompt": {kind: each.TEXT.label for kind, each in KINDS.items() if each.TEXT},
    "action": {
        **{kind: each.DONE for kind, each in KINDS.items()},
        "call.ended": "ended the call, which had no data, as",
        "handover.updated": "delivered the case to",
        "case.located": "gave a better position",
        "message.refused": "sent a message that could not be read,",
        "message.corrected": "corrected the provider's message into",
        "message": "sent the message", "place.shown": "was shown the place",
        "call.received": "answered a call from", "location.received": "gave a location",
        "case.read": "read the case, from",
        "case.exported": "exported the case, from", "message.read": "read a raw message, from",
    },
    "reason": {
        "sid": "same SID", "vehicle_number": "the vehicle's number",
        "callback_number": "the provider's call-back number", "account_number": "one of the provider's lines",
        "sid_of_other_provider": "same SID, but ANOTHER PROVIDER's",
        "sid_of_old_case": "same SID, but silent for over a day",
        "withheld": "a vehicle has just called from a withheld number",
    },
    "field": {
        **{name: fact.label for name, fact in FACTS.items()}, "withdrawn": "Withdrawn by the provider",
        "best_position": "Best position",
        "version": "Version", "message_id": "Message number", "test": "Test flag",
        "time": "Time of the eCall", "additional_data": "Additional data",
    },
    "finding": {
        "xml_damaged": "Damaged message", "entity_ignored": "XML entity ignored",
        "encoding_guessed": "Letters may be wrong", "missing_field": "Missing field",
        "invalid_value": "Unreadable value", "ambiguous_value": "Ambiguous value",
        "value_not_in_list": "Unexpected value", "value_shortened": "Shortened value",
        "identifier_form": "Irregular identifier", "msg_type_mismatch": "Unexpected message type",
        "vin_form": "Irregular VIN", "uid_form": "Irregular UID", "sid_form": "Irregular SID",
        "number_form": "Irregular telephone number", "position_missing": "A message had no position",
        "position_outside_area": "Position outside the service area",
        "position_swapped": "Coordinates may be swapped", "position_from_polygon": "Centre of an area",
        "several_positions": "Several positions", "msd_unreadable": "Unreadable MSD",
        "msd_additional_data": "Unreadable additional data", "msd_mismatch": "The MSD disagrees",
        "position_mismatch": "The MSD gives another position",
        "test_flag_on_actual": "Test flag on a real call", "tsd_unreadable": "Unreadable TSD",
        "update_skipped": "An update is missing", "update_before_insert": "The update came first",
        "identifier_repeated": "Identifier repeated with other data", "seq_no_reused": "SeqNo reused",
        "sender_changed": "Sender changed", "sender_unexpected": "Unexpected sender",
        "uid_changed": "UID changed", "onboarding": "Provider in onboarding mode",
        "reference_system": "Coordinates are not WGS84", "case_in_doubt": "Unclear which crash it is about",
        "time_implausible": "The crash's time is implausible",
        "password_ending": "The password ends soon",
        "several_vehicles": "One of several vehicles", "certificate_ending": "The certificate ends soon",
        "msd_damaged": "Damaged MSD", "position_from_network": "Position from the network",
        "position_of_antenna": "The antenna's position, not the caller's",
    },
}  # fmt: skip
