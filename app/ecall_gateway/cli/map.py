import json
import sys
import time

import click

from ecall_gateway.cli.common import printed, table
from ecall_gateway.domain.geometry import Point, on_earth


@click.group("map")
def map_() -> None:
    """Build the local map of roads and borders, and ask it where a position is."""


class _Progress:
    """A line for each step, rewritten on a terminal and repeated now and then in a log."""

    def __init__(self) -> None:
        self._step, self._state, self._shown_at = "", "", 0.0
        self._is_terminal = sys.stderr.isatty()

    def __call__(self, step: str, state: str) -> None:
        if step != self._step:
            self.finish()
        self._step, self._state = step, state
        if time.monotonic() - self._shown_at > (0.2 if self._is_terminal else 10):
            self._show(ends=not self._is_terminal)

    def finish(self) -> None:
        if self._step:
            self._show(ends=True)
        self._step, self._shown_at = "", time.monotonic()

    def _show(self, *, ends: bool) -> None:
        self._shown_at = time.monotonic()
        click.echo(
            "\r\033[K" * self._is_terminal + printed(f"{self._step}: {self._state}"), nl=ends, err=True
        )


def _counted(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())


@map_.command("import")
@click.argument("sources", metavar="FILE_OR_URL...", nargs=-1, required=True)
@click.option(
    "--credit", "credits", multiple=True, help="Whose data it is, to show on the map. Repeat for several."
)
@click.option("--example", is_flag=True, help="Mark it on screen as invented.")
def import_(sources: tuple[str, ...], credits: tuple[str, ...], example: bool) -> None:
    """Replace the map with these OpenStreetMap extracts, GeoJSON files and tables of kilometre posts."""
    from ecall_gateway.formats.map import left_out
    from ecall_gateway.services.map.build import import_map
    from ecall_gateway.settings import load_settings

    settings, progress = load_settings(), _Progress()
    try:
        result = import_map(settings, sources, credits=credits, is_example=example, progress=progress)
    finally:
        progress.finish()
    for warning in result.warnings:
        click.echo(printed(f"Warning: {warning}"), err=True)
    click.echo(f"The map in {settings.map_path.resolve()} now has {_counted(result.about.counts)}.")
    if "roads" in result.about.counts:
        numbered, one_way = result.numbered_roads, result.one_way_roads
        click.echo(f"Of the roads, {numbered:,} have a number and {one_way:,} are one-way.")
    click.echo(left_out.in_words(result.left_out))


def _degrees(_context: click.Context, _parameter: click.Parameter, text: str) -> float:
    from ecall_gateway.formats.parsing import values

    try:
        # With the comma that the console's Copy puts between the two.
        return values.number(text.rstrip(","))
    except values.BadValue:
        raise click.BadParameter("give decimal degrees, such as 44.4232.") from None


# Unknown options are let through, so that a negative coordinate is not taken for one.
@map_.command(context_settings={"ignore_unknown_options": True})
@click.argument("lat", callback=_degrees)
@click.argument("lon", callback=_degrees)
@click.option("--heading", type=click.FloatRange(0, 360), metavar="DEGREES", help="Clockwise from north.")
@click.option("--json", "as_json", is_flag=True, help="As a case's place in the API.")
def where(lat: float, lon: float, heading: float | None, as_json: bool) -> None:
    """Print the place of a position, as a case would have it."""
    from ecall_gateway.formats.export import api_json
    from ecall_gateway.services.map import where as places
    from ecall_gateway.services.map.current import required_map
    from ecall_gateway.settings import load_settings

    if not on_earth(lat, lon) or heading != heading:
        raise click.BadParameter("give a latitude up to 90, a longitude up to 180, and a heading in degrees.")
    settings = load_settings()
    if required_map(settings) is None:
        click.echo("There is no map, and so no road. Build one with `ecall-gateway map import`.", err=True)
    place = places.place_of(settings, places.Fix(Point(lat, lon), heading_deg=heading))
    if as_json:
        click.echo(json.dumps(api_json.plain(place), ensure_ascii=False, indent=2))
        return
    near = f"{place.locality}, {(place.distance_m or 0) / 1000:.1f} km away" if place.locality else "none"
    table([["place", place.in_words() or "in no county"], ["nearest locality", near]])
