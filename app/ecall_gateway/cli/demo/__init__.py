import click


@click.command()
@click.option(
    "--bind", metavar="HOST:PORT", help="Where to listen.  [default: 127.0.0.1:8112, or a free port]"
)
@click.option("--interval", default=45.0, show_default=True, help="Seconds between further sample events.")
@click.option("--seconds", type=float, help="Stop after this long, instead of at Ctrl-C.")
def demo(bind: str | None, interval: float, seconds: float | None) -> None:
    """Serve with sample accounts and live sample crashes, on a database of its own."""
    from ecall_gateway.cli.demo.run import run

    run(bind, interval, seconds)
