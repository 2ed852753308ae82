import click


@click.command()
@click.option(
    "--bind", metavar="HOST:PORT", help="Where to listen.  [default: 127.0.0.1:8112, or a free port]"
)
@click.option("--interval", default=45.0, show_default=True, help="Seconds between further sample events.")
@click.option("--seconds", type=float, help="Stop after this long, instead of at Ctrl-C.")
@click.option(
    "--map", "maps", multiple=True, metavar="FILE", help="Real map data, in place of the example map."
)
@click.option(
    "--history",
    type=click.IntRange(0, 366),
    default=0,
    metavar="DAYS",
    help="Invent this many days of closed cases.",
)
def demo(
    bind: str | None, interval: float, seconds: float | None, maps: tuple[str, ...] = (), history: int = 0
) -> None:
    """Serve with sample accounts and live sample crashes, on a database of its own."""
    from ecall_gateway.cli.demo.run import run

    run(bind, interval, seconds, maps, history)
