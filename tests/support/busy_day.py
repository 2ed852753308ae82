"""Many crashes, each of its own vehicle."""

import random

from tests.support.messages import NAMELESS, cap


def vehicle(number):
    vin = f"WF0AXXWPDA{1_000_001 + number}"
    return NAMELESS | {
        "VIN": vin,
        "TPS_ECALL_UID": f"{vin}1773473213",
        "TPS_ECALL_SID": f"DEM{number + 1:04}",
    }


def crash(number, identifier="ECALL-{}", **more):
    told = {"msg_type": "Alert", "circle": f"{44 + number / 50:.2f},25 0", **vehicle(number), **more}
    return cap(identifier.format(1000 + number), **told)


def story(seed, identifier):
    """Crashes and their updates. An update may overtake its insert, come twice or name nothing."""
    dice, texts = random.Random(seed), []
    for number in range(40):
        texts.append(crash(number, identifier))
        if dice.random() < 0.5:
            earlier = max(0, number - dice.choice((-1, 0, 1, 30)))
            named = dice.choice((vehicle(earlier), NAMELESS))
            own = identifier.format(1000 + earlier)
            update = f"ECALL-{5000 + number}" if own.startswith("ECALL") else f"{own[:-2]}-{number + 2}"
            texts += [cap(update, references=own, **named)] * dice.choice((1, 1, 2))
    return texts
