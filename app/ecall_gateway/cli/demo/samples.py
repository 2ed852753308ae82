"""Invented but realistic crashes, for the demo, the drills and the benchmarks."""

from dataclasses import dataclass, replace
from datetime import datetime

from ecall_gateway.domain import clock
from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.crash.extra import PARAMETER, Extra
from ecall_gateway.domain.crash.msd import AdditionalData, Msd
from ecall_gateway.domain.geometry import Point, destination
from ecall_gateway.formats.cap.writer import write_alert
from ecall_gateway.formats.msd import asn1, uper

CALL_CENTRE = "+40210000112"

_INVITE = """\
INVITE urn:service:sos.ecall.automatic SIP/2.0
Call-ID: {number}@vehicle.invalid
CSeq: 1 INVITE
From: <sip:anonymous@anonymous.invalid>;tag=1
To: <urn:service:sos.ecall.automatic>
P-Asserted-Identity: <tel:+40709{number:06}>
Call-Info: <cid:msd@vehicle.invalid>;purpose=EmergencyCallData.eCall.MSD
Content-Type: multipart/mixed;boundary=part

--part
Content-Type: application/EmergencyCallData.eCall.MSD
Content-ID: <msd@vehicle.invalid>

"""


@dataclass(frozen=True, slots=True)
class Scene:
    area: str
    position: Point
    heading: int
    maker_code: str
    vehicle_class: str
    propulsion: tuple[str, ...]
    occupants: int
    impact: str | None
    # These hold the provider's free text, and further XML elements for its TSD.
    words: str = ""
    tsd: str = ""


SCENES = (
    Scene(
        "A1 km 36, sensul spre Pitești",
        Point(44.49689, 25.59123),
        300,
        "UU1",
        "M1",
        ("gasoline", "lpg"),
        3,
        "front",
    ),
    Scene(
        "DN1, ieșirea din Bușteni spre Azuga",
        Point(45.4211, 25.54532),
        56,
        "WVW",
        "M1",
        ("electric",),
        2,
        "driverSide",
    ),
    Scene(
        "DN7, Valea Oltului, lângă Brezoi",
        Point(45.35319, 24.2806),
        114,
        "WMA",
        "N3",
        ("diesel",),
        1,
        "front",
        "Driver trapped. ADR UN1005 ammonia leaking",
        "<plate>VL 00 DEM</plate><injured>1</injured><trapped>true</trapped>"
        "<voiceContact>false</voiceContact>",
    ),
    Scene("A3, nodul Turda", Point(46.566, 23.75572), 320, "JTD", "M1", ("electric", "hydrogen"), 4, "rear"),
    Scene("DN2, la nord de Focșani", Point(45.74018, 27.2011), 4, "WB1", "L3e", ("gasoline",), 1, None),
    Scene(
        "A2 km 158, podul de la Cernavodă",
        Point(44.33996, 28.0157),
        110,
        "WEB",
        "M3",
        ("cng",),
        31,
        "nonDriverSide",
    ),
)


def _msd(number: int, update_no: int, test: bool, began: datetime) -> Msd:
    scene, lap = SCENES[number % len(SCENES)], number // len(SCENES)
    position = destination(scene.position, scene.heading, lap % 40 * 400 + (update_no - 1) % 10 * 35)
    return Msd(
        version=3,
        message_id=update_no % 256,
        test=test,
        time=began,
        vin=f"{scene.maker_code}DEM{number:011}",
        vehicle_class=scene.vehicle_class,
        propulsion=scene.propulsion,
        automatic=scene.impact is not None,
        occupants=scene.occupants + (update_no - 1) % 10,
        position=position,
        position_trusted=True,
        heading_deg=scene.heading,
        trail=tuple(destination(position, scene.heading + 180, metres) for metres in (90, 190)),
        additional_data=_crash_data(scene.impact) if scene.impact else None,
    )


def crash(number: int, update_no: int = 1, *, test: bool = False, began: datetime | None = None) -> str:
    """The CAP event of the `number`th crash. Each update moves it a little and finds another occupant."""
    scene, began = SCENES[number % len(SCENES)], began or clock.now()
    msd = _msd(number, update_no, test, began)
    shared = ("vin", "vehicle_class", "propulsion", "automatic", "occupants", "position", "position_trusted")
    facts = replace(
        Facts(**{name: getattr(msd, name) for name in (*shared, "heading_deg", "trail")}),
        uid=f"{msd.vin}{int(began.timestamp()):010}",
        sid=f"DEM{number % 10000:04}",
        area=scene.area,
        callback_number=CALL_CENTRE,
        vehicle_number=f"+40709{number % 10**6:06}",
        operator="RO0001",
        severity="Severe" if scene.impact else "Unknown",
        occurred_at=began,
        msd=msd,
        extra=(Extra(PARAMETER, "ADDITIONAL_DATA", scene.words),),
    )
    return write_alert(
        facts,
        identifier=f"{number}-{update_no}",
        sender="TPSP_DEMO",
        sent=clock.now(),
        msg_type="Alert" if update_no == 1 else "Update",
        test=test,
        msd=uper.encode(msd),
        tsd=_tsd(facts, scene),
    ).decode()


def _crash_data(impact: str) -> AdditionalData:
    x, y = {"front": (-52, 6), "rear": (28, -2), "driverSide": (-9, 34)}.get(impact, (-12, -30))
    values = {
        "locationOfImpact": impact,
        "rolloverDetected": impact == "driverSide",
        "deltaV": {"rangeLimit": 125, "deltaVX": x, "deltaVY": y},
    }
    return AdditionalData("8.1", asn1.codec().encode("EuroNcap", values).hex().upper())


def _tsd(facts: Facts, scene: Scene) -> bytes:
    return f"<TSD><uid>{facts.uid}</uid><sid>{facts.sid}</sid><colour>gri</colour>{scene.tsd}</TSD>".encode()


def location_report(number: str, position: Point, radius_m: int) -> str:
    """An operator's emerep for a mobile caller."""
    return f"""<emerep ver="3.2.0"><eme_event eme_trigger="EME_ORG">
<eme_pos><msid>{number.removeprefix("+")}</msid>
<pd><time utc_off="+0000">{clock.now():%Y%m%d%H%M%S}</time><shape><CircularArea>
<coord><X>{position.lat}</X><Y>{position.lon}</Y></coord><radius>{radius_m}</radius></CircularArea></shape>
<lev_conf>80</lev_conf></pd></eme_pos><caller_location><Address_line1>Strada Exemplului 1</Address_line1>
<Address_line2>Brașov</Address_line2><postcode>500001</postcode></caller_location></eme_event></emerep>"""


def invite(number: int, began: datetime | None = None) -> bytes:
    """The `number`th crash, from a car that calls 112 itself."""
    msd = uper.encode(_msd(number, 1, False, began or clock.now()))
    return _INVITE.format(number=number).replace("\n", "\r\n").encode() + msd + b"\r\n--part--\r\n"


def handset_report(position: Point, radius_m: int) -> str:
    fix = f"lt={position.lat:+.5f};lg={position.lon:+.5f};rd={radius_m};top={clock.now():%Y%m%d%H%M%S}"
    text = f'A"ML=1;{fix};lc=68;pm=G;mcc=226;mnc=10;ml='
    return f"{text}{len(text) + 2}"
