"""The alarms about partners: what they sent, what was denied them, and their silence."""

from collections.abc import Iterator, Sequence

from ecall_gateway.domain.account import Account, Role
from ecall_gateway.domain.dispatch.alarms import (
    DENIALS,
    Alarm,
    AlarmInputs,
    ProviderProblem,
    alarm_rule,
)


@alarm_rule(
    {
        "events_refused": (
            "%(count)s message(s) from %(provider)s could not be read. It MAY BE AN EMERGENCY: "
            "call %(numbers)s. It says: %(text)s"
        ),
        "events_refused.onboarding": (
            "%(count)s message(s) from %(provider)s, in onboarding, could not be read."
        ),
        "events_refused.earlier": "An earlier message from %(provider)s could not be read either: %(text)s",
    },
    page="refused",
)
def _events_refused(inputs: AlarmInputs) -> Iterator[Alarm]:
    return _of_providers("events_refused", "onboarding", inputs.refusals)


@alarm_rule(
    {
        "provider_denied": (
            "%(provider)s cannot get in (%(reason)s). Its cases are NOT ARRIVING: call %(numbers)s."
        ),
        "provider_denied.not_live": "%(provider)s, which is not live, cannot get in (%(reason)s).",
        "provider_denied.unknown": (
            "A node without the database has denied %(count)s calls. "
            "It may not know the newest accounts or keys."
        ),
    }
)
def _provider_denied(inputs: AlarmInputs) -> Iterator[Alarm]:
    if inputs.denied_unknown >= DENIALS:
        yield Alarm("provider_denied.unknown", values={"count": inputs.denied_unknown}, grave=True)
    yield from _of_providers("provider_denied", "not_live", inputs.denials)


def _of_providers(code: str, not_live: str, problems: Sequence[ProviderProblem]) -> Iterator[Alarm]:
    for each in problems:
        values: dict[str, object] = {
            "count": each.count,
            "text": each.text,
            "reason": each.text,
            "about": each.about or "—",
        }
        yield Alarm(
            code if each.is_live else f"{code}.{not_live}",
            each.name,
            values | _contact(each.name, each.account),
            grave=each.is_live,
            # The count is capped, so the time is added to make a new refusal sound.
            weight=each.different_texts and each.different_texts + each.news_at.timestamp(),
            since=each.first_at,
            worsened_at=each.news_at if code != "provider_denied" else None,
            mark=each.mark,
        )


def _contact(name: str, account: Account | None) -> dict[str, object]:
    profile = account.profile if account else None
    named = f"{profile.organisation} ({name})" if profile and profile.organisation else name
    ways = dict.fromkeys(filter(None, (*profile.voice_numbers, profile.contact))) if profile else ()
    return {"provider": named, "numbers": ", ".join(ways) or named}


@alarm_rule(
    {
        "actual_in_onboarding": (
            "While in onboarding, %(provider)s marked %(count)s case(s) as real. They are listed, and silent."
        )
    }
)
def _actual_in_onboarding(inputs: AlarmInputs) -> Iterator[Alarm]:
    for name, count in inputs.held_back.items():
        yield Alarm("actual_in_onboarding", name, {"provider": name, "count": count})


@alarm_rule(
    {
        "provider_error": (
            "%(provider)s reports an error (%(count)s in all; about: %(about)s): %(text)s "
            "If it may concern an emergency, call %(numbers)s."
        ),
        "provider_error.test": "%(provider)s reports an error about a test (%(count)s in all): %(text)s",
        "provider_error.earlier": "%(provider)s reported an earlier error too: %(text)s",
    },
    page="errors",
)
def _provider_error(inputs: AlarmInputs) -> Iterator[Alarm]:
    return _of_providers("provider_error", "test", inputs.errors)


@alarm_rule(
    {
        "partner_silent": (
            "No word from %(provider)s for over %(period)s. Its cases MAY NOT BE ARRIVING: call %(numbers)s."
        ),
        "partner_silent.carrier": (
            "No word from %(provider)s for over %(period)s. Its callers' locations MAY NOT BE ARRIVING: "
            "call %(numbers)s."
        ),
        "partner_silent.pbx": (
            "No word from the SIP proxy %(provider)s for over %(period)s. Vehicles' calls MAY COME WITHOUT "
            "THEIR DATA, or not at all: call %(numbers)s."
        ),
        "partner_silent.onboarding": (
            "No word from %(provider)s, which is in onboarding, for over %(period)s."
        ),
    },
    remedy="Check the path from the partner to the edge: firewall, balancer, certificate and login.",
)
def _partner_silent(inputs: AlarmInputs) -> Iterator[Alarm]:
    heard_at = inputs.partners_heard_at if inputs.expected else {}
    for account in inputs.expected:
        profile, seconds = account.profile, 2 * account.profile.expect_every
        last = max(filter(None, (heard_at.get(account.name), profile.expected_since, account.created_at)))
        if (inputs.now - last).total_seconds() > seconds:
            variant = (
                "onboarding" if profile.onboarding else "" if account.role == Role.TPSP else account.role
            )
            period = (
                f"{seconds // 3600} h"
                if seconds >= 7200
                else f"{seconds // 60} min"
                if seconds >= 120
                else f"{seconds} s"
            )
            values = _contact(account.name, account) | {"period": period}
            wording = f"partner_silent.{variant}".removesuffix(".")
            yield Alarm(wording, account.name, values, grave=not profile.onboarding)
