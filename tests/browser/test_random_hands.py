"""A seeded dispatcher types and clicks at random, on a bad line, while events arrive."""

import os
import random
import re
import threading
from collections import Counter
from itertools import count

from tests.support.centre import crash
from tests.support.desk import live, slow, until

SEED, STEPS = (
    int(os.environ.get("ECALL_TEST_DRILL_SEED", 1)),
    int(os.environ.get("ECALL_TEST_DESK_STEPS", 60)),
)
CASES = range(1, 5)
# It notes each message as it has been on screen for a moment.
WATCH = """
const tell = (line) => sessionStorage.setItem("told", (sessionStorage.told ?? "") + line + "\\n");
let before = "";
setInterval(() => {
  const top = document.querySelector("#sheet:not([aria-busy=true]) #top")?.getBoundingClientRect();
  const isInSight = top && top.top >= 0 && top.bottom <= innerHeight;
  const now = isInSight ? document.getElementById("timeline")?.textContent.match(/Message \\S+/)?.[0] : "";
  if (now && now === before && !sessionStorage.told?.includes(now + "\\n")) tell(now);
  before = now;
}, 60);
"""


def send_updates(server, stop, token):
    dice, numbers = random.Random(SEED), {case: count(2) for case in CASES}
    while not stop.wait(dice.uniform(0.3, 2)):
        case = dice.choice(CASES)
        assert server.send(
            crash(case, next(numbers[case]), VEH_PASS_NUM=str(dice.randint(1, 9))), token
        ).accepted


def test_no_note_is_lost_or_doubled_and_nothing_unseen_is_acknowledged(server, open_desk):
    dice, line, stop = random.Random(SEED), random.Random(SEED), threading.Event()
    server.send_all(*map(crash, CASES))
    page = open_desk(script=WATCH)

    def bad_line(route):
        luck = line.random() if not stop.is_set() else 1
        if 0.15 < luck < 0.3:
            route.fetch()  # The gateway does it, and the answer is lost.
        route.abort() if luck < 0.3 else route.continue_()

    page.route(re.compile("/(notes|acknowledge|close)$"), bad_line)
    page.goto(server.url + "/console/cases/1")
    slow(live(page))
    typed = {}

    def click(selector, times=1):
        box = page.evaluate(
            "(selector) => document.querySelector(selector)?.getBoundingClientRect().toJSON()", selector
        )
        if box and box["width"]:
            page.mouse.click(box["x"] + 8, box["y"] + 8, click_count=times)

    def keys(text):
        page.keyboard.press("Escape")
        page.keyboard.type(text)

    def write():
        keys("t")
        # The word is made of shortcuts, and is for the case whose card is marked.
        word, case = (
            f"anajk{len(typed)}tan",
            page.evaluate("document.querySelector('#board .current')?.dataset.case"),
        )
        if not page.evaluate("document.activeElement.matches('#note, #early-note input')"):
            return
        page.keyboard.press("End")
        page.keyboard.type(f" {word}" + dice.choice(("\n", "\n", "\n\n", "")), delay=dice.choice((0, 30)))
        typed[word] = case

    def close():
        page.evaluate(
            "document.querySelector('#outcome') && (document.querySelector('#outcome').value = 'other')"
        )
        click("#close, #reopen", dice.choice((1, 2)))

    steps = [
        *[write] * 5,
        *(lambda text=text: keys(text) for text in ("n", "j", "k", "a", "a", "a", "na")),
        lambda: click(f"#card-{dice.choice(CASES)}"),
        lambda: click("#acknowledge", dice.choice((1, 2))),
        lambda: page.mouse.move(700, 500) or page.mouse.wheel(0, dice.choice((-900, 900))),
        close,
    ]
    sender = threading.Thread(target=send_updates, args=(server, stop, server.token))
    sender.start()
    try:
        for step in range(STEPS):
            live(page.reload() and page) if step % 40 == 39 else dice.choice(steps)()
            page.wait_for_timeout(dice.choice((0, 0, 100, 400, 900)))
    finally:
        stop.set()
        sender.join()

    page.wait_for_timeout(3000)
    seen = set(re.findall(r"Message (\S+)", page.evaluate("sessionStorage.told")))
    slow(page, 0)
    found, acknowledged = [], set()
    for case in CASES:
        page.goto(f"{server.url}/console/cases/{case}")
        until(page, lambda: not page.locator("#not-live").count())
        done = server.case(case)["actions"]
        texts = [page.input_value("#note"), *(each["text"] for each in done if each["kind"] == "case.noted")]
        found += [(word, str(case)) for word in " ".join(texts).split()]
        acknowledged |= {each["text"] for each in done if each["kind"] == "case.acknowledged"}
    assert Counter(word for word, _ in found) == Counter(list(typed))
    assert all(typed[word] in (case, None) for word, case in found)
    assert len(typed) > STEPS / 6 and acknowledged and acknowledged <= seen
