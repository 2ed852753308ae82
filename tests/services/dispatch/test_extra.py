"""Whatever a provider says reaches the API, the desk and every export."""

import io
import json
import zipfile

import pytest

from ecall_gateway.formats.cap import read_event
from tests.support.messages import AMMONIA, SECOND, bare, cap, changed, lorry, tsd, with_blocks
from tests.support.outage import copied

HURT = tsd("<plate>VL 00 DEM</plate><injured>2</injured><trapped>true</trapped>")


@pytest.fixture
def site(make_site):
    return make_site(language="en").enter()


def extra(site):
    return {(each["source"], each["name"]): each["value"] for each in site.case()["extra"]}


def last_changes(site):
    return {each["field"]: (each["old"], each["new"]) for each in site.case()["events"][-1]["changes"]}


def acknowledge(site):
    assert site.api("/cases/1/acknowledge", {"seq": site.case()["alert_seq"]}).ok


def text_of(site, selector):
    [found] = site.page("/console/cases/1").xpath(selector)
    return " ".join(found.text_content().split())


CARD, TOP, CHANGED = (
    "//a[contains(@class, 'card')][@data-case=1]",
    "//*[@id='highlights']",
    "//*[@id='changed']",
)


def test_new_tsd_and_free_text_are_changes_and_a_blank_erases_nothing(site):
    site.send_all(lorry())
    acknowledge(site)
    site.send_all(
        changed(
            lorry("1-2", tsd=HURT, ADDITIONAL_DATA=AMMONIA, Cargo="drums"),
            instruction="Upwind",
            note="By voice",
        )
    )
    told = {
        ("parameter", "ADDITIONAL_DATA"): AMMONIA, ("parameter", "Cargo"): "drums", ("cap", "instruction"): "Upwind",
        ("cap", "note"): "By voice", ("tsd", "plate"): "VL 00 DEM", ("tsd", "injured"): "2", ("tsd", "trapped"): "true",
    }  # fmt: skip
    assert extra(site) == told
    assert list(last_changes(site))[:3] == ["dangerous_goods", "extra.tsd.injured", "extra.tsd.trapped"]
    assert len(last_changes(site)) == 8 and "no value" not in text_of(site, CHANGED)

    site.send_all(lorry("1-3", tsd=tsd("<injured>3</injured><trapped/>")))
    assert last_changes(site) == {"extra.tsd.injured": ("2", "3")}
    assert extra(site) == told | {("tsd", "injured"): "3"}
    [goods] = site.case()["dangerous_goods"]
    assert (
        goods
        | {
            "un": "1005",
            "hazard_number": None,
            "name": "Ammonia, anhydrous",
            "words": AMMONIA,
            "earlier": False,
        }
        == goods
    )


def test_what_matters_is_on_the_card_the_sheet_and_every_export(site, cli, tmp_path):
    site.send_all(
        changed(lorry(tsd=HURT, ADDITIONAL_DATA=AMMONIA), instruction="Approach upwind"), lorry("1-2")
    )
    for place in (CARD, TOP):
        shown = text_of(site, place)
        assert all(
            each in shown
            for each in (
                "UN 1005 Ammonia",
                "TRAPPED",
                "INJURED: 2",
                "EXTREME",
                "Vehicle fire",
                AMMONIA,
                "upwind",
            )
        )
    assert (
        "268: gas, toxic, corrosive" in text_of(site, TOP)
        and text_of(site, "//*[@id='plate']") == "VL 00 DEM"
    )

    alert = site.api("/cases/1/cap").text
    assert alert.index("DANGEROUS GOODS: UN 1005 (Ammonia, anhydrous). TRAPPED. INJURED: 2.") < alert.index(
        "<info>"
    )
    forwarded = {(each.source, each.name): each.value for each in read_event(alert).facts.extra}
    assert forwarded.items() > extra(site).items()
    cli("case", "export", 1, tmp_path / "case.zip")
    with zipfile.ZipFile(io.BytesIO((tmp_path / "case.zip").read_bytes())) as archive:
        files = [archive.read(name).decode() for name in ("case.html", "case.json")]
    for text in (*files, site.api("/cases/1/geojson").text, json.dumps(site.cases())):
        assert all(each in text for each in (AMMONIA, "VL 00 DEM", "upwind", "Vehicle fire"))


def test_goods_outlast_the_words_that_named_them_and_say_so(site):
    site.send_all(cap(ADDITIONAL_DATA=AMMONIA), cap("1-2", ADDITIONAL_DATA="Correction: 33/1203"))
    assert [(each["un"], each["earlier"]) for each in site.case()["dangerous_goods"]] == [
        ("1203", False),
        ("1005", True),
    ]
    assert "UN 1005 Ammonia, anhydrous (reported earlier)" in text_of(site, TOP) and AMMONIA in text_of(
        site, TOP
    )


def test_old_words_survive_a_long_run_of_updates(site):
    site.send_all(cap(ADDITIONAL_DATA=AMMONIA, tsd=HURT))
    site.send_all(
        *(cap(f"1-{n}", tsd=tsd("".join(f"<f{n}x{i}>1</f{n}x{i}>" for i in range(30)))) for n in range(2, 45))
    )
    assert (extra(site)["parameter", "ADDITIONAL_DATA"], extra(site)["tsd", "trapped"]) == (AMMONIA, "true")
    assert len(extra(site)) == 600 and site.case()["dangerous_goods"][0]["earlier"] is False


def test_words_that_a_newer_message_overtook_are_still_told(site):
    site.send_all(
        cap(), cap("1-3", ADDITIONAL_DATA="Police on site"), cap("1-2", ADDITIONAL_DATA="A child is trapped")
    )
    assert extra(site) == {("parameter", "ADDITIONAL_DATA"): "Police on site"}
    assert "(an older message) A child is trapped" in text_of(site, CHANGED)


def test_a_tsd_of_two_megabytes_gives_a_short_list_with_the_danger_first(site):
    def trace(step, last):
        samples = "".join(f'<sample n="{n}"><speed>{n * step % 130}</speed></sample>' for n in range(46_000))
        names = "".join(f"<f{n}>{step}</f{n}>" for n in range(1000))
        return tsd(
            f"<trace>{samples}</trace>{names}<trapped>{last}</trapped><load>{'x' * 9000 * step} UN 1017</load>"
        )

    assert len(trace(3, "true")) > 2_000_000
    site.send_all(cap(tsd=trace(1, "false")))
    acknowledge(site)
    site.send_all(cap("1-2", tsd=trace(3, "true")))
    listed = last_changes(site)
    assert next(iter(listed.items())) == ("extra.tsd.trapped", ("false", "true")) and len(listed) == 26
    assert len(json.dumps(listed)) < 5000 and [each["un"] for each in site.case()["dangerous_goods"]] == [
        "1017"
    ]
    assert "more fields changed" in text_of(site, CHANGED) and "more changes" in text_of(site, CARD)


def test_a_tsd_that_is_no_xml_is_shown_as_it_is(site):
    site.send_all(cap(tsd=b'{"cargo": "UN 1203", "trapped": 2}'))
    assert extra(site) == {("tsd", "TSD"): '{"cargo": "UN 1203", "trapped": 2}'} and "Petrol" in text_of(
        site, CARD
    )


def test_the_card_puts_a_far_move_first_and_counts_what_it_leaves_out(site):
    site.send_all(cap())
    acknowledge(site)
    small = {
        "TPSP_CALLBACK_NUM": "+40210000113",
        "VEH_ACTIVATION": "FALSE",
        "VEH_PASS_NUM": "3",
        "VEH_PROP_STORAGE": "dieselTank",
    }
    site.send_all(cap("1-2", circle="45.75,21.945 0", **small))
    shown = [" ".join(each.text_content().split()) for each in site.page("/console").find_class("change")]
    assert (
        shown[0] == "Position: 54.1 km east" and len(shown) == 3 and "2 more changes" in text_of(site, CARD)
    )


def test_a_long_text_is_shown_from_where_it_differs(site):
    start = "The lorry stands on the hard shoulder after the bridge. " * 8
    site.send_all(cap(ADDITIONAL_DATA=start + "No leak."))
    acknowledge(site)
    site.send_all(cap("1-2", ADDITIONAL_DATA=start + "The tank leaks."))
    assert "The tank leaks." in text_of(site, CARD) and "No leak. → …" in text_of(site, CHANGED)


def test_nothing_changed_is_said_only_when_nothing_did(site):
    site.send_all(cap(), cap("1-2"))
    assert "no value shown here changed" in text_of(site, CHANGED)
    site.send_all(cap("1-3", VEH_PASS_NUM="5"), cap("1-4"))
    assert "changed back" in text_of(site, CHANGED)
    site.send_all(cap("1-5", VEH_PASS_NUM="two, one hurt"))
    assert "two, one hurt" in text_of(site, CHANGED)


def test_a_cancellation_after_help_was_sent_says_so_at_the_top(site):
    site.send_all(cap())
    site.api("/cases/1/close", {"seq": 1, "outcome": "dispatched"})
    assert site.case()["dispatched"] is None
    site.send_all(bare("1-2"))
    notice = text_of(site, "//*[@id='dispatched']")
    assert (
        "Help dispatched: desk1" in notice and "Crews may be on their way" in notice and "WITHDRAWN" in notice
    )
    assert "HELP WAS SENT" in text_of(site, CARD) and site.case()["dispatched"]["actor"] == "desk1"
    site.api("/cases/1/close", {"seq": site.case()["alert_seq"], "outcome": "withdrawn"})
    site.send_all(cap("1-3"))
    assert site.case()["dispatched"] is None and "HELP WAS SENT" not in text_of(site, CARD)


def test_a_full_coach_far_down_the_queue_is_named_at_its_top(site):
    others = [
        cap(f"{n}-1", circle=f"45.{n + 10},22 0", TPS_ECALL_UID="", VIN=f"WVWDEM000000001{n:02}")
        for n in range(2, 23)
    ]
    site.send_all(*others, cap(**SECOND, VEH_PASS_NUM="52"))
    assert text_of(site, "//*[@id='gravest']") == "Gravest: DEM0002 52 PEOPLE ABOARD"


def test_an_update_may_say_only_what_has_changed(site):
    update = bare("1-2", "Update").replace(
        "</alert>",
        "<info><parameter><valueName>VEH_PASS_NUM</valueName><value>4</value></parameter></info></alert>",
    )
    site.send_all(cap(), update)
    assert site.case()["events"][1]["findings"] == [] and last_changes(site) == {"occupants": (2, 4)}


def test_a_queued_update_shows_its_words_too(outage, site):
    site.send_all(cap(tsd=HURT))
    acknowledge(copied(site))
    copied(site)
    outage.on = True
    site.send_all(cap("1-2", ADDITIONAL_DATA=AMMONIA))
    assert "UN 1005" in text_of(site, CARD) and "TRAPPED" in text_of(site, TOP)


def test_a_providers_markup_stays_text(site):
    site.send_all(
        cap(),
        cap("1-2", ADDITIONAL_DATA="<img src=x> UN 1203 %(time)s", **{"%(name)s {}": "<img src=y>"}),
        cap("1-3"),
    )
    page = site.page("/console/cases/1")
    assert not page.xpath("//img") and "<img src=x> UN 1203 %(time)s" in page.text_content()


def marks(site):
    return [
        each.text for each in site.page("/console/cases/1").get_element_by_id("highlights").find_class("mark")
    ]


def test_words_that_nobody_has_read_stay_on_the_card_and_all_stay_on_the_sheet(site):
    site.send_all(cap(ADDITIONAL_DATA="Two cars"))
    acknowledge(site)
    site.send_all(
        cap("1-2", ADDITIONAL_DATA="A child is inside"), cap("1-3", ADDITIONAL_DATA="The owner was told")
    )
    assert [each.text for each in site.page("/console").find_class("words")] == ["A child is inside"]
    site.send_all(
        *(cap(f"1-{number}", ADDITIONAL_DATA="The owner was told, twice") for number in range(4, 40))
    )
    acknowledge(site)
    assert [each["text"] for each in site.case()["earlier_words"]] == ["A child is inside", "Two cars"]
    assert "A child is inside" in text_of(site, TOP) and "A child is inside" in site.api("/cases/1/cap").text


def test_news_of_one_occupant_leaves_the_other_trapped(site):
    def occupants(**trapped):
        return tsd(
            "".join(
                f"<Occupant><seat>{seat}</seat><trapped>{value}</trapped></Occupant>"
                for seat, value in trapped.items()
            )
        )

    site.send_all(cap(tsd=occupants(driver="true", rear="true")))
    assert marks(site) == ["TRAPPED: driver, rear"]
    site.send_all(cap("1-2", tsd=occupants(rear="false")))
    assert marks(site) == ["TRAPPED: driver"]
    site.send_all(cap("1-3", tsd=occupants(driver="unknown")), cap("1-4"))
    assert marks(site) == ["TRAPPED: driver (reported earlier)"]


def test_a_danger_that_is_contradicted_under_another_name_is_marked_as_earlier(site):
    site.send_all(
        cap(tsd=HURT),
        cap("1-2", tsd=tsd("<Occupants><trapped>false</trapped><injuredCount>3</injuredCount></Occupants>")),
    )
    assert marks(site) == ["INJURED: 3", "TRAPPED (reported earlier)", "INJURED: 2 (reported earlier)"]


def test_keys_with_values_records_and_notes_in_a_tsd_are_understood(site):
    items = "".join(
        f"<Item><UNNumber>{un}</UNNumber><Kemler>{hazard}</Kemler></Item>"
        for un, hazard in (("1202", "30"), ("1831", "X886"))
    )
    people = "<Person><injured>1</injured></Person>" * 3
    content = f"<Field name='trapped' value='true'/><Pair><Key>fire</Key><Value>da</Value></Pair>{items}{people}<OperatorNotes>Iese fum</OperatorNotes>"
    site.send_all(cap(tsd=tsd(content), OPT_DATA="Copil în spate"))
    assert marks(site) == ["TRAPPED", "FIRE", "INJURED: 3"]
    assert [(each["un"], each["hazard_number"]) for each in site.case()["dangerous_goods"]] == [
        ("1202", "30"),
        ("1831", "X886"),
    ]
    assert all(
        words in text_of(site, place) for words in ("Iese fum", "Copil în spate") for place in (CARD, TOP)
    )


def test_a_translated_block_adds_its_severity_incident_and_words(site):
    second = changed(
        cap(tsd=tsd("<injured>2</injured><trapped>da</trapped>")),
        severity="Extreme",
        event="Incendiu",
        description="Șofer încarcerat",
    )
    site.send_all(with_blocks(changed(cap(tsd=HURT), description="Two cars"), second))
    assert marks(site) == ["TRAPPED", "INJURED: 2", "EXTREME"]
    assert all(words in text_of(site, CARD) for words in ("Incendiu", "Two cars", "Șofer încarcerat"))


def test_a_long_text_keeps_its_end_at_the_top_and_is_whole_below(site):
    text = "Drum îngust. " * 200 + "ȘOFER ÎNCARCERAT."
    site.send_all(cap(ADDITIONAL_DATA=text))
    assert "ȘOFER ÎNCARCERAT. It goes on below." in text_of(site, TOP) and text in text_of(
        site, "//*[@id='extra']"
    )


def test_a_long_list_of_goods_loses_none_and_says_how_many_stand_below(site):
    numbers = [str(number) for number in range(2100, 2190)]
    site.send_all(lorry(ADDITIONAL_DATA="UN 2100 " * 300 + " ".join(f"UN {each}" for each in numbers)))
    site.send_all(lorry("1-2", ADDITIONAL_DATA="UN 1005"))
    assert sorted(each["un"] for each in site.case()["dangerous_goods"]) == ["1005", *numbers]
    assert "86 more dangerous goods" in text_of(site, TOP) and "UN 2189" in text_of(
        site, "//*[@id='more-goods']"
    )


def test_replaced_words_beyond_those_that_are_kept_are_counted(site):
    site.send_all(*(lorry(f"1-{n}", ADDITIONAL_DATA=f"Report {n:02} of the operator") for n in range(1, 42)))
    assert (len(site.case()["earlier_words"]), site.case()["more_earlier_words"]) == (6, 34)
    assert "34 more" in text_of(site, TOP) and "38 more" in text_of(site, CARD)
    assert "{" not in text_of(site, "//*[@id='identity']")


def test_late_words_beyond_a_short_list_are_counted(site):
    def told(identifier, text):
        return lorry(identifier, tsd=tsd("".join(f"<p{n}><note>{text}</note></p{n}>" for n in range(40))))

    site.send_all(lorry(), told("1-3", "newer"), told("1-2", "older"))
    assert len(changes := last_changes(site)) == 26 and changes["more_fields"] == (None, 15)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("<driverTrapped>true</driverTrapped>", "<passengerTrapped>false</passengerTrapped>"),
        ("<injured>3</injured>", "<childrenInjured>0</childrenInjured>"),
        ("<severelyInjured>2</severelyInjured>", "<slightlyInjured>0</slightlyInjured>"),
    ],
)
def test_a_no_about_some_people_takes_back_nothing_about_others(site, first, second):
    site.send_all(lorry(tsd=tsd(first)), lorry("1-2", tsd=tsd(second)))
    assert [each["earlier"] for each in site.case()["dangers"]] == [False]
