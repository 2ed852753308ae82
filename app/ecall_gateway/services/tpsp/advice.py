"""How a provider mends each finding. The finding's own message says what was wrong."""

from ecall_gateway.domain.finding import Code

_DEGREES = "Send the circle as latitude,longitude radius, in WGS84 degrees and kilometres."
_SAME_VALUES = "Fill the CAP parameters from the same MSD that you attach."
_WHOLE_MSD = "Attach the MSD as the vehicle sent it, whole, in base64."
_NAME_THE_VEHICLE = "Repeat the VIN, TPS_ECALL_UID and TPS_ECALL_SID in every event of a crash."

ADVICE: dict[str, str] = {
    Code.XML_DAMAGED: "Build the alert with an XML library, and check that nothing cuts it short.",
    Code.ENTITY_IGNORED: "Send the characters themselves, and no DOCTYPE.",
    Code.ENCODING_GUESSED: "Encode the request once, in UTF-8. With gSOAP, set SOAP_C_UTFSTRING.",
    Code.MISSING_FIELD: "Send it. The guide lists the mandatory elements and parameters.",
    Code.INVALID_VALUE: "Send it in the form that the guide gives. The dispatcher saw it as unknown.",
    Code.AMBIGUOUS_VALUE: "Send it once, in a form that has one reading. A time needs its UTC offset.",
    Code.VALUE_NOT_IN_LIST: "Use one of the words that the guide lists for it.",
    Code.VALUE_SHORTENED: "Send a shorter value, with what matters most at its start.",
    Code.IDENTIFIER_FORM: "Name events SeqNo-UpdateNo: 4711-1 for the insert, then 4711-2.",
    Code.MSG_TYPE_MISMATCH: "Send UpdateNo 1 as Alert, and later ones as Update or Cancel.",
    Code.VIN_FORM: "Send all 17 characters, with zeros for an unknown part.",
    Code.UID_FORM: "Send the VIN followed by the crash's 10-digit Unix time.",
    Code.SID_FORM: "Send your 3-character code followed by 4 digits.",
    Code.NUMBER_FORM: "Send one number, with a plus and its country code.",
    Code.POSITION_MISSING: f"{_DEGREES} Without a position, describe the place in areaDesc.",
    Code.POSITION_OUTSIDE_AREA: "Check the position, and that this 112 service is the one for that place.",
    Code.POSITION_SWAPPED: "Put the latitude first.",
    Code.POSITION_FROM_POLYGON: _DEGREES,
    Code.SEVERAL_POSITIONS: "Send one circle. Earlier positions go in REC_LOC_N1 and REC_LOC_N2.",
    Code.MSD_UNREADABLE: _WHOLE_MSD,
    Code.MSD_DAMAGED: _WHOLE_MSD,
    Code.MSD_ADDITIONAL_DATA: f"{_WHOLE_MSD} If you do, tell the vehicle's maker.",
    Code.MSD_MISMATCH: f"{_SAME_VALUES} If your operator corrected the value, there is nothing to mend.",
    Code.POSITION_MISMATCH: f"{_SAME_VALUES} If your operator corrected the place, there is nothing to mend.",
    Code.TEST_FLAG_ON_ACTUAL: "Send a test call with the status Test. This one alerted the dispatchers.",
    Code.TSD_UNREADABLE: "Attach the TSD as well-formed XML, in base64.",
    Code.TIME_IMPLAUSIBLE: "Check your clock and UTC offsets. Give the crash's own time in effective.",
    Code.UPDATE_SKIPPED: "Count UpdateNo up by one, and send again any event that was not answered true.",
    Code.UPDATE_BEFORE_INSERT: "Send the insert first, and again until it is answered true.",
    Code.IDENTIFIER_REPEATED: "Give changed content the next UpdateNo.",
    Code.SEQ_NO_REUSED: "Give each crash a SeqNo and a UID of its own.",
    Code.CASE_IN_DOUBT: _NAME_THE_VEHICLE,
    Code.SEVERAL_VEHICLES: "Send one alert for each vehicle.",
    Code.SENDER_CHANGED: "Keep one sender for all the events of a crash.",
    Code.UID_CHANGED: "Keep the first TPS_ECALL_UID for all the events of a crash.",
    Code.SENDER_UNEXPECTED: "Use a sender that STS has registered for you, or ask STS to add this one.",
    Code.ONBOARDING: "When your tests are clean, ask STS to make the account live.",
    Code.CERTIFICATE_ENDING: "Send STS the fingerprint of your next certificate, and then change to it.",
    Code.PASSWORD_ENDING: "Call GetAcces with the new password, and use that token.",
}
