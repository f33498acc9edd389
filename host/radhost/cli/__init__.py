"""The `radhost` command, with a module for each subcommand.

A subcommand reads its options, calls the layers below, and prints. It imports those layers late,
so that --help is instant.
"""

import re
import sys

import click

from radhost import progress
from radhost.cli import verbose
from radhost.cli.backup import backup
from radhost.cli.calibrate import calibrate
from radhost.cli.config import config
from radhost.cli.demo import demo
from radhost.cli.emulate import emulate
from radhost.cli.export import export
from radhost.cli.flash import flash
from radhost.cli.inspect import inspect
from radhost.cli.keys import keys
from radhost.cli.listen import listen
from radhost.cli.notify import notify
from radhost.cli.plan import plan
from radhost.cli.ports import ports
from radhost.cli.replay import replay
from radhost.cli.report import report
from radhost.cli.selftest import selftest
from radhost.cli.simulate import simulate
from radhost.cli.spool import exit_if_stuck
from radhost.cli.study import study
from radhost.cli.terminal import note
from radhost.cli.track import track
from radhost.errors import UserError
from radhost.tracking.blas import use_one_thread

# An error may echo a broker's URL that was given in the wrong place. If it was taken for a path,
# it has lost one of its slashes.
_LOGIN = re.compile(r"(mqtts?:/+)\S*@")
_BAD_INPUT = 2
_INTERRUPTED = 130


@click.group(
    commands=[
        demo,
        plan,
        listen,
        inspect,
        replay,
        emulate,
        track,
        calibrate,
        report,
        export,
        backup,
        notify,
        simulate,
        study,
        flash,
        keys,
        ports,
        config,
        selftest,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(package_name="radhost")
def radhost() -> None:
    """Track a moving radioactive source with cheap sensor nodes.

    Start with `radhost demo`, which needs no hardware.
    """


for _command in (radhost, *radhost.commands.values()):
    verbose.option(_command)


def main(arguments: list[str] | None = None) -> int:
    status = _run(arguments)
    exit_if_stuck(status)
    return status


def _run(arguments: list[str] | None) -> int:
    use_one_thread()
    # A node's name that the terminal cannot show must not stop the listener.
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="replace")
    try:
        with progress.shown(), verbose.for_one_command():
            return radhost.main(arguments, prog_name="radhost", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except (UserError, click.ClickException) as error:
        message = str(error) if isinstance(error, UserError) else error.format_message()
        _complain(message)
        return _BAD_INPUT
    except OSError as error:  # Inputs explain their own errors, so this is the output's.
        _complain(f"{error.filename or 'output'}: {error.strerror or error}")
        return _BAD_INPUT
    except click.Abort:
        return _INTERRUPTED
    return 0


def _complain(message: str) -> None:
    note("radhost: " + _LOGIN.sub(r"\1", " ".join(message.splitlines())))
