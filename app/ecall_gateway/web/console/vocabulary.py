"""The English for each code that the console shows. translations/ has the other languages."""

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
    "compass": {
        "N": "north", "NE": "north-east", "E": "east", "SE": "south-east", "S": "south",
        "SW": "south-west", "W": "west", "NW": "north-west",
    },
    "role": {"tpsp": "TPSP", "pbx": "SIP proxy"} | _as_they_are("carrier dispatcher admin auditor"),
    "receipt": _as_they_are("granted denied throttled stored duplicate refused accepted"),
    "import": _as_they_are("loaded loading rejected stale abandoned full changes deletions"),
    "count": {"automatic": "Automatic", "manual": "Manual", "unknown": "unknown", "open": "Open"},
    "method": {"gps": "satellite", "wifi": "Wi-Fi", "cell": "cell"},
    "held": {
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
        "test": "Test", "other": "Other",
    },
    "button": {kind: each.BUTTON for kind, each in KINDS.items() if each.BUTTON},
    "prompt": {kind: each.TEXT.label for kind, each in KINDS.items() if each.TEXT},
    "action": {
        **{kind: each.DONE for kind, each in KINDS.items()},
        "message": "sent the message", "place.shown": "was shown the place",
        "call.received": "answered a call from", "location.received": "gave a location",
        "case.read": "read the case, from",
        "case.exported": "exported the case, from", "message.read": "read a raw message, from",
    },
    "reason": {
        "sid": "same SID", "vehicle_number": "the vehicle's number",
        "callback_number": "the provider's call-back number", "account_number": "one of the provider's lines",
    },
    "field": {
        "uid": "UID", "sid": "SID", "vin": "VIN", "vehicle_class": "Vehicle", "propulsion": "Fuel",
        "automatic": "Activation", "occupants": "Occupants", "position": "Position",
        "position_trusted": "Position trusted", "heading_deg": "Heading", "trail": "Earlier positions",
        "radius_m": "Radius", "area": "Provider's description", "callback_number": "Provider",
        "vehicle_number": "Vehicle's number", "sender": "Sender", "operator": "Operator",
        "incident": "Incident", "description": "Description", "severity": "Severity",
        "occurred_at": "Time of the eCall", "crash": "Crash data", "withdrawn": "Withdrawn by the provider",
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
        "several_vehicles": "One of several vehicles", "certificate_ending": "The certificate ends soon",
        "msd_damaged": "Damaged MSD", "position_from_network": "Position from the network",
        "position_of_antenna": "The antenna's position, not the caller's",
    },
}  # fmt: skip
