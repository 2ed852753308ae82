"""Invented crashes with a known truth, as a provider with given habits would tell them."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from random import Random

from hypothesis import strategies as st

from ecall_gateway.domain.geometry import Point
from tests.support.messages import NO_FIX, bare, cap, msd

NOON = datetime(2026, 3, 14, 12, tzinfo=UTC)
_NAMES = {"vin": "VIN", "uid": "TPS_ECALL_UID", "sid": "TPS_ECALL_SID", "number": "VEH_PHONE_NUM"}


@dataclass(frozen=True)
class Habits:
    # session: 71-1, 71-2; reused: every crash is 7-1, 7-2; counter: ECALL-1001; opaque: m3fa9
    identifiers: str
    references: str
    references_with_time: bool
    vins: str
    # What an update repeats to name its vehicle. An insert has all four.
    repeats: frozenset
    sends_blanks: bool
    msds: str
    clock: str
    cancel_reuses_number: bool
    retries: bool
    in_order: bool
    same_second: bool
    pile_up: bool

    @property
    def names_vehicle(self):
        """Whether every update carries something that no other crash has."""
        by_vin = self.vins == "full" and self.repeats & {"vin", "uid"}
        return bool(by_vin or self.repeats & {"sid", "number"})

    @property
    def references_crash(self):
        return self.references != "none" and self.identifiers != "reused"

    @property
    def tells_apart(self):
        """A nameless update that overtakes its insert, or lies beside another crash, could be anyone's."""
        if self.names_vehicle or self.identifiers == "session":
            return True
        if self.identifiers == "opaque":
            return not ("uid" in self.repeats and self.same_second) or (
                self.references_crash and self.in_order
            )
        if self.references_crash:
            return self.in_order or not ("uid" in self.repeats and self.same_second)
        return self.in_order and not self.pile_up

    @property
    def ties_together(self):
        """Whether a crash's messages can be gathered into one case, in the order in which they come."""
        by_reference = self.references_crash and (self.in_order or self.references != "previous")
        if self.identifiers == "opaque":
            return by_reference or "sid" in self.repeats or (self.vins == "full" and "uid" in self.repeats)
        return self.identifiers == "session" or self.names_vehicle or by_reference

    @property
    def tells_order(self):
        numbered = self.identifiers != "opaque" and not self.cancel_reuses_number
        if numbered or self.clock == "good" or self.references in ("previous", "all"):
            return True
        return self.in_order and (self.clock == "stuck" or self.references == "insert")


HABITS = st.builds(
    Habits,
    identifiers=st.sampled_from(["session", "reused", "counter", "opaque"]),
    references=st.sampled_from(["none", "insert", "previous", "all"]),
    references_with_time=st.booleans(),
    vins=st.sampled_from(["full", "partial", "completed later", "unknown"]),
    repeats=st.frozensets(st.sampled_from(list(_NAMES))),
    sends_blanks=st.booleans(),
    msds=st.sampled_from(["none", "first again", "latest again", "only when new"]),
    clock=st.sampled_from(["good", "goes back", "stuck"]),
    cancel_reuses_number=st.booleans(),
    retries=st.booleans(),
    in_order=st.booleans(),
    same_second=st.booleans(),
    pile_up=st.booleans(),
).filter(lambda habits: habits.tells_apart)


@dataclass
class Crash:
    number: int
    occupants: int
    position: Point
    # The description, and the position that it came with.
    area: tuple
    withdrawn: bool = False
    told_vin: str | None = None
    last: str = ""
    positions: set = field(default_factory=set)
    # (identifier, sent) of its messages.
    sent: list = field(default_factory=list)
    msds: list = field(default_factory=list)

    @property
    def vin(self):
        return f"UU1DEM0000000{4200 + self.number}"

    @property
    def sid(self):
        return f"DEM000{self.number}"

    @property
    def phone(self):
        return f"+4072100000{self.number}"


@dataclass(frozen=True)
class Story:
    habits: Habits
    seed: int

    def tell(self):
        """The crashes as they end, and (crash, message) in the order of arrival."""
        provider = _Provider(self.habits, Random(self.seed))
        return provider.crashes, provider.deliveries()


STORIES = st.builds(Story, HABITS, st.integers(0, 2**32))


class _Provider:
    def __init__(self, habits, random):
        self.habits, self.random, self.count = habits, random, 0
        self.goes_back_at = random.randint(2, 8)
        self.crashes = []
        for number in range(1, random.randint(1, 3) + 1):
            here = Point(45 + number / 8192 if habits.pile_up else 44 + number, 25)
            self.crashes.append(Crash(number, 10 * number, here, (f"Crash {number}", here)))

    def deliveries(self):
        turns = [crash for crash in self.crashes for _ in range(self.random.randint(1, 5))]
        self.random.shuffle(turns)
        messages = [(crash, self._message(crash)) for crash in turns]
        if self.habits.retries:
            for at in sorted(self.random.choices(range(len(messages)), k=2), reverse=True):
                messages.insert(self.random.randint(at + 1, len(messages)), messages[at])
        if not self.habits.in_order:
            self.random.shuffle(messages)
        return messages

    def _now(self):
        if self.habits.clock == "stuck":
            return NOON
        back = self.habits.clock == "goes back" and self.count >= self.goes_back_at
        # Once only, and to before every message so far.
        return NOON + timedelta(seconds=self.count) - timedelta(hours=back)

    def _identifier(self, crash, cancels):
        # A provider that withdraws under the insert's identifier does so last.
        if cancels and self.habits.cancel_reuses_number and self.habits.identifiers in ("session", "reused"):
            return crash.sent[0][0]
        return {
            "session": f"7{crash.number}-{len(crash.sent) + 1}",
            "reused": f"7-{len(crash.sent) + 1}",
            "counter": f"ECALL-{1000 + self.count}",
            "opaque": f"m{self.random.getrandbits(40):x}",
        }[self.habits.identifiers]

    def _references(self, crash):
        chosen = {"none": [], "insert": crash.sent[:1], "previous": crash.sent[-1:], "all": crash.sent}
        return " ".join(
            f"TPSP_DEMO,{name},{sent}" if self.habits.references_with_time else name
            for name, sent in chosen[self.habits.references]
        )

    def _vin(self, crash):
        vins = self.habits.vins
        if vins == "full" or (vins == "completed later" and crash.sent and self.random.random() < 0.5):
            return crash.vin
        return "0" * 17 if vins == "unknown" else "UU100000000000000"

    def _names(self, crash, vin):
        second = 1773473213 + (0 if self.habits.same_second else crash.number)
        known = {"vin": vin, "uid": f"{vin}{second}", "sid": crash.sid, "number": crash.phone}
        told = self.habits.repeats if crash.sent else _NAMES
        if "vin" in told:
            self._note_vin(crash, vin)
        return {name: known[key] if key in told else "" for key, name in _NAMES.items()}

    def _note_vin(self, crash, vin):
        if vin.strip("0") and crash.told_vin != crash.vin:
            crash.told_vin = vin

    def _message(self, crash):
        habits, random = self.habits, self.random
        self.count += 1
        is_insert = not crash.sent
        cancels = not is_insert and random.random() < 0.2
        if crash.withdrawn and habits.cancel_reuses_number:
            return crash.last
        identifier, sent = self._identifier(crash, cancels), self._now().isoformat()
        head = {"msg_type": "Alert" if is_insert else "Cancel" if cancels else "Update", "sent": sent}
        head["references"] = self._references(crash)
        # The count makes each unlike any other: two that differ only in <sent> are one message.
        if cancels and not habits.repeats:
            message = bare(identifier, **head).replace("</alert>", f"<note>{self.count}</note></alert>")
        else:
            vin = self._vin(crash)
            values = self._values(crash, vin, is_insert)
            message = cap(identifier, **head, **self._names(crash, vin), **values, OPT_DATA=str(self.count))
        crash.withdrawn, crash.last = cancels, message
        crash.sent.append((identifier, sent))
        return message

    def _values(self, crash, vin, is_insert):
        habits, random = self.habits, self.random
        moves, recounts = (is_insert or random.random() < 0.4 for _ in range(2))
        if not is_insert:
            crash.occupants += recounts
            crash.position = Point(
                crash.position.lat, crash.position.lon + moves * random.choice([1 / 512, 1 / 4])
            )
        crash.positions.add(crash.position)
        by_msd = habits.msds != "none" and (is_insert or random.random() < 0.3)
        if by_msd:
            self._note_vin(crash, vin)
            crash.msds.append(
                msd(
                    message_id=len(crash.msds) + 1,
                    vin=vin,
                    occupants=crash.occupants,
                    position=crash.position,
                )
            )
            # A vehicle that only repeats itself says nothing new, so the provider must.
            moves = recounts = len(crash.msds) > 1 and not (moves or recounts)
        attached = {"first again": crash.msds[:1], "latest again": crash.msds[-1:]}.get(habits.msds, [])
        values = {
            "msd": crash.msds[-1:] if by_msd else attached,
            "VEH_PASS_NUM": str(crash.occupants) if recounts or not habits.sends_blanks else "",
            "area": "",
        }
        if moves or not habits.sends_blanks:
            values["circle"] = f"{crash.position.lat},{crash.position.lon} 0"
        else:
            values |= NO_FIX
        if is_insert or random.random() < 0.3:
            crash.area = f"Crash {crash.number}, message {self.count}", crash.position
            values["area"] = crash.area[0]
        return values
