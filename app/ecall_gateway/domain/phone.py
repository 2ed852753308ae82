"""Telephone numbers, in one spelling so that they can be compared."""

import re

import phonenumbers

_E164 = re.compile(r"\+[1-9][0-9]{4,14}")
_SCHEME = re.compile(r"^\s*<?(?:tel|sips?):", re.IGNORECASE)
_URI_TAIL = re.compile(r"[@;>].*", re.DOTALL)
_PUNCTUATION = re.compile(r"[\s().\-/\u2010-\u2015\u200b-\u200f\u202a-\u202e]")
_DIGITS = re.compile(r"\+?[0-9]{3,20}")


def _dialled(text: str) -> str | None:
    if _SCHEME.match(text):
        text = _URI_TAIL.sub("", _SCHEME.sub("", text))
    text = text.strip()
    if text.startswith(("+", "00")):
        text = text.replace("(0)", "")
    text = _PUNCTUATION.sub("", text)
    if text.startswith("00"):
        text = "+" + text[2:]
    return text if _DIGITS.fullmatch(text) else None


def _parse(dialled: str, region: str | None) -> phonenumbers.PhoneNumber | None:
    try:
        return phonenumbers.parse(dialled, region)
    except phonenumbers.NumberParseException:
        return None


def _e164(number: phonenumbers.PhoneNumber) -> str:
    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)


def is_generated(number: str) -> bool:
    """Calls with no SIM carry 112 and digits, which is no subscriber's number."""
    return number.startswith("112") and number.isdigit()


def normalise(text: str, region: str) -> str | None:
    """E.164 where the country is certain, else the bare digits; None if it is no number."""
    if _E164.fullmatch(text):
        return text
    dialled = _dialled(text)
    if dialled is None or dialled.startswith("+") or is_generated(dialled):
        return dialled
    for number in (_parse(dialled, region), _parse("+" + dialled, None)):
        if number and phonenumbers.is_valid_number(number):
            return _e164(number)
    return dialled


def spellings(text: str, region: str) -> list[str]:
    """Every stored form that a typed or signalled number may stand for, likeliest first."""
    dialled = _dialled(text)
    if dialled is None:
        return []
    if is_generated(dialled):
        return [dialled]
    forms = [normalise(text, region) or dialled, dialled]
    if dialled.startswith("+"):
        forms.append(dialled[1:])
    elif not dialled.startswith("0") and len(forms[0]) <= len(dialled) + 1:
        # Not a valid national number, so it may be an international one without its plus.
        forms.append("+" + dialled)
    if number := _parse(dialled, region):
        forms.append(_e164(number))
        if number.country_code == phonenumbers.country_code_for_region(region):
            national = phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.NATIONAL)
            forms.append(_PUNCTUATION.sub("", national))
    return list(dict.fromkeys(forms))


def of_caller(text: str, region: str) -> str | None:
    """As `normalise`, for a call that rang here: a trunk prefix then means this country, valid or not."""
    number = normalise(text, region)
    if number and number.startswith("0") and (parsed := _parse(number, region)):
        return _e164(parsed)
    return number


def of_subscriber(text: str, region: str) -> str | None:
    """An operator's MSISDN: a country code and number, usually with no plus."""
    dialled = text if text.isascii() and text.isdigit() and text[0] != "0" else _dialled(text)
    if dialled is None or not 5 <= len(dialled) <= 20:
        return None
    if dialled.startswith("+") or is_generated(dialled):
        return dialled
    if dialled.startswith("0"):
        return of_caller(dialled, region)
    # Only a number this short can be a national one that an operator sent against the rules.
    if len(dialled) <= 10:
        for number in (_parse(dialled, region), _parse("+" + dialled, None)):
            if (
                number
                and number.country_code == phonenumbers.country_code_for_region(region)
                and phonenumbers.is_valid_number(number)
            ):
                return _e164(number)
    return "+" + dialled
