"""Literal subscriber files."""

WIDTHS = (3, 16, 100, 60, 50, 20, 30, 4, 256)
GYOR = ("901", "3696000001", "Győr", "Műhely", "köz", "1.", "", "9021", "Hátsó ajtó")
PECS = ("901", "3672000002", "Pécs", "Fő", "tér", "2.", "fszt", "", "")


def fixed(*rows):
    return "".join("".join(map(str.ljust, row, WIDTHS)) + "\r\n" for row in rows)


def delimited(*rows, by=";"):
    return "".join(by.join(row) + "\n" for row in rows)


def polish(*entries):
    """Each entry is a number and a town; no town makes an empty message."""
    return "".join(
        f'<?xml version="1.0"?>\n<emerep ver="3.2.0"><eme_event eme_trigger="EME_ORG"><eme_pos><msid>{number}</msid></eme_pos>\n'
        + (f"<caller_location><Address_line1>{town}</Address_line1></caller_location>" if town else "")
        + "</eme_event></emerep>\n"
        for number, town in entries
    )
