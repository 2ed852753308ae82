"""Telephone numbers, in one spelling so that they can be compared."""

import re
from functools import cache

import phonenumbers

from ecall_gateway.domain import phone_uri
from ecall_gateway.domain.finding import Code, Findings

_E164 = re.compile(r"\+[1-9][0-9]{4,14}")
_PUNCTUATION = re.compile(r"[\s().\-/\u2010-\u2015\u200b-\u200f\u202a-\u202e]")
# E.164 allows 15 digits. A generated number may hold a whole IMEI.
_DIGITS = re.compile(r"\+?[0-9]{3,16}|112[0-9]{14,17}")
_AS_A_FLOAT = re.compile(r"(\+?[0-9]{8,})\.0")
_WITHHELD = re.compile(
    r"anonym|anonim|unknown|unavailable|restricted|private|withheld|^\W*0*\W*$", re.IGNORECASE
)
_WITH_TRUNK_ZERO = tuple(f"+{code}0" for code in phonenumbers.COUNTRY_CODE_TO_REGION_CODE)
_MOBILE = (phonenumbers.PhoneNumberType.MOBILE, phonenumbers.PhoneNumberType.FIXED_LINE_OR_MOBILE)
_LONGEST = 15
# Only a number this short can be a national one that an operator sent against the rules.
_LONGEST_NATIONAL = 10


def _dialled(text: str, region: str) -> str | None:
    """Digits, with a plus where the text names the country. None unless it holds exactly one number."""
    found = {_in_context(each, region) for each in phone_uri.subscribers(text[:1000])} - {None}
    if len(found) > 1:
        numbers = {normalise(each, region) or each for each in found if each}
        # An IMS identity such as an IMSI stands beside the number.
        found = {*([each for each in numbers if each.startswith("+")] or numbers)}
    return found.pop() if len(found) == 1 else None


def _digits(text: str) -> str | None:
    text = text.strip()
    if found := _AS_A_FLOAT.fullmatch(text):
        return found[1]
    if text.startswith(("+", "00")):
        text = text.replace("(0)", "")
    text = _PUNCTUATION.sub("", text)
    if text.startswith("00"):
        text = "+" + text[2:]
    if text.startswith(_WITH_TRUNK_ZERO) and _DIGITS.fullmatch(text) and (number := _parse(text, None)):
        return _e164(number)  # The zero stays where it is part of the number, as in Italy.
    return text if _DIGITS.fullmatch(text) else None


def _in_context(subscriber: phone_uri.Subscriber, home: str) -> str | None:
    if subscriber.is_imsi:
        return None
    dialled = _digits(subscriber.number)
    if not subscriber.context or subscriber.number.lstrip().startswith("+"):
        return dialled
    # Exchanges also add a context to a number that has its country code, after 00 or with no plus.
    is_long = dialled and len(dialled) > _LONGEST_NATIONAL and not is_generated(dialled)
    whole = _parse("+" + dialled.lstrip("+"), None) if dialled and is_long else None
    if whole and phonenumbers.is_valid_number(whole):
        return _e164(whole)
    joined = _joined(subscriber)
    if joined and phonenumbers.is_valid_number(joined):
        return _e164(joined)
    if not dialled or is_generated(dialled):
        return dialled
    if _prefix(subscriber):
        # Exchanges also put a whole national or international number after an area's prefix.
        code = joined.country_code if joined else None
        readings = [joined, _parse(dialled, phonenumbers.region_code_for_country_code(code or 0))]
    elif (region := phone_uri.region_of_domain(subscriber.context, home)) == home or dialled[0] == "+":
        return dialled
    else:
        readings = [_parse(dialled, region)]
    possible = [
        each
        for each in readings
        if each and phonenumbers.is_possible_number(each) and _E164.fullmatch(_e164(each))
    ]
    return _e164(max(possible, key=phonenumbers.is_valid_number)) if possible else None


def _prefix(subscriber: phone_uri.Subscriber) -> str:
    """It is empty where the context is a domain."""
    prefix = _PUNCTUATION.sub("", subscriber.context).lstrip("+0")
    return prefix if prefix.isdigit() else ""


def _joined(subscriber: phone_uri.Subscriber) -> phonenumbers.PhoneNumber | None:
    """Under a prefix, a local part's leading 00 or 112 are digits like any other."""
    prefix, local = _prefix(subscriber), _PUNCTUATION.sub("", subscriber.number)
    return _parse(f"+{prefix}{local}", None) if prefix and local.isdigit() else None


def _parse(dialled: str, region: str | None) -> phonenumbers.PhoneNumber | None:
    try:
        return phonenumbers.parse(dialled, region)
    except phonenumbers.NumberParseException:
        return None


def _e164(number: phonenumbers.PhoneNumber) -> str:
    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)


@cache
def _home(region: str) -> str:
    return f"+{phonenumbers.country_code_for_region(region)}"


@cache
def _lengths(country_code: int) -> range:
    """The lengths that the country's numbers can have in E.164, counting the plus."""
    plans = [
        phonenumbers.PhoneMetadata.metadata_for_region_or_calling_code(country_code, region)
        for region in phonenumbers.COUNTRY_CODE_TO_REGION_CODE.get(country_code, ())
    ]
    lengths = [
        len(f"+{country_code}") + length
        for plan in plans
        if plan and plan.general_desc
        for length in plan.general_desc.possible_length
    ]
    return range(min(lengths), max(lengths) + 1) if lengths else range(0)


def _lengths_for(number: str) -> range:
    return next(filter(None, (_lengths(int(number[1:end])) for end in (2, 3, 4))), range(0))


def is_possible(number: str) -> bool:
    """Whether it is in E.164 and of a length that its country has. Ranges change too often to judge."""
    return number.startswith("+") and len(number) in _lengths_for(number)


def check_length(number: str | None, field: str, findings: Findings) -> None:
    if number and number.startswith("+") and not is_possible(number):
        findings.add(Code.NUMBER_FORM, field, "{} has too many or too few digits for its country.", number)


def is_too_long(number: str, region: str) -> bool:
    """Whether it has more digits than its country allows, as when two numbers are typed in one field."""
    whole = number if number.startswith("+") else _home(region) + number.lstrip("0")
    return len(whole) >= min(_lengths_for(whole).stop, _LONGEST + 2)


def is_generated(number: str) -> bool:
    """Calls with no SIM carry 112 and digits, which is no subscriber's number."""
    return number.startswith("112") and number.isdigit()


def is_identity(number: str) -> bool:
    """Whether what `normalise` gave is an IMSI or an IMEI: too long for a number with no country code."""
    return number.isdigit() and len(number) >= _LONGEST - 1 and not is_generated(number)


def is_withheld(text: str) -> bool:
    """Whether the exchange says that there is no number, as against giving one that cannot be read."""
    return all(_WITHHELD.search(each.number) for each in phone_uri.subscribers(text[:1000]))


def normalise(text: str, region: str) -> str | None:
    """E.164 where the country is certain, else the bare digits; None if it is no number."""
    if _E164.fullmatch(text) and not text.startswith(_WITH_TRUNK_ZERO):
        return text
    dialled = _dialled(text, region)
    if dialled is None or dialled.startswith("+") or is_generated(dialled):
        return dialled
    for number in (_parse(dialled, region), _parse("+" + dialled, None)):
        if number and phonenumbers.is_valid_number(number):
            return _e164(number)
    return dialled


def spellings(text: str, region: str) -> list[str]:
    """Every stored form that a typed or signalled number may stand for, likeliest first."""
    dialled = _dialled(text, region)
    if dialled is None:
        return []
    if is_generated(dialled):
        # An operator may put its country code before it, as before any MSISDN.
        return [dialled, *filter(is_possible, [_home(region) + dialled])]
    forms = [normalise(text, region) or dialled, dialled]
    if dialled.startswith("+"):
        forms.append(dialled[1:])
    elif not dialled.startswith("0") and len(forms[0]) <= len(dialled) + 1:
        # It is not a valid national number, so it may be an international one without its plus.
        forms.append("+" + dialled)
    if number := _parse(dialled, region):
        forms.append(_e164(number))
        if number.country_code == phonenumbers.country_code_for_region(region):
            national = phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.NATIONAL)
            forms.append(national := _PUNCTUATION.sub("", national))
            if national_rival(national, region):
                forms.append("+" + national)
    return list(dict.fromkeys(forms))


def spellings_of_caller(text: str, region: str) -> list[str]:
    """What `of_caller` gives, and then every other stored form. It is empty if the text is no number."""
    number = of_caller(text, region)
    return (
        list(dict.fromkeys([number, *spellings(text, region), *spellings(number, region)])) if number else []
    )


def of_caller(text: str, region: str) -> str | None:
    """As `normalise`, for a call that rang here: a trunk prefix then means this country, valid or not."""
    number = normalise(text, region)
    if number and number.startswith("0") and (parsed := _parse(number, region)):
        return _e164(parsed)
    return number


def _national(digits: str, region: str) -> str | None:
    """The valid number of this country that the digits are, also if a spreadsheet dropped their zero."""
    for dialled in (digits, "0" + digits) if len(digits) <= _LONGEST_NATIONAL else ():
        number = _parse(dialled, region)
        if number and phonenumbers.is_valid_number(number) and _e164(number).startswith(_home(region)):
            return _e164(number)
    return None


def national_rival(msisdn: str, region: str) -> str | None:
    """The national number that the digits may also be, if they are a foreign mobile's MSISDN."""
    national = _national(msisdn, region) if msisdn.isdigit() else None
    foreign = _parse("+" + msisdn, None) if national and national[1:] != msisdn else None
    return national if foreign and phonenumbers.number_type(foreign) in _MOBILE else None


def of_subscriber(text: str, region: str, *, may_roam: bool = True) -> str | None:
    """An operator's MSISDN: a country code and number, usually with no plus."""
    is_bare = text.isascii() and text.isdigit() and text[0] != "0"
    dialled = text if is_bare else _dialled(text, region)
    if dialled is None or not 5 <= len(dialled) <= 20:
        return None
    if dialled.startswith("+") or is_generated(dialled):
        return dialled
    if dialled.startswith("0"):
        return of_caller(dialled, region)
    national = _national(dialled, region)
    if national and not (may_roam and national_rival(dialled, region)):
        return national
    number = "+" + dialled
    return _digits(number) if number.startswith(_WITH_TRUNK_ZERO) else number


def of_register(text: str, region: str) -> str | None:
    """The number of an operator's own subscriber, or None if no call could find it under that number."""
    home = _home(region)
    # Nearly every number is of this form, and parsing a million of them would double an import's time.
    is_long = len(text) >= _LONGEST_NATIONAL and text.isascii() and text.isdigit()
    if is_long and text.startswith(home[1:]) and text[len(home) - 1] != "0":
        return "+" + text
    number = of_subscriber(text, region, may_roam=False)
    if number is None or is_generated(number):
        return number
    if number.startswith(home):
        return number if len(number) >= _lengths_for(number).start else None
    foreign = _parse(number, None)
    return number if foreign and phonenumbers.is_valid_number(foreign) else None
