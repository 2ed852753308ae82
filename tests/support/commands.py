"""The ecall-gateway command, in this process."""

from click.testing import CliRunner

from ecall_gateway.cli import main


def run(*arguments, input=None, status=0):
    result = CliRunner().invoke(main, [str(each) for each in arguments], input=input, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result
