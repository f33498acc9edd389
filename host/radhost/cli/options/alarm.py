"""--on-alarm, --notify, --rules and their companions."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from radhost.cli.options.values import PATH, TIMEOUT, Given, together
from radhost.cli.terminal import note
from radhost.errors import UserError

if TYPE_CHECKING:
    from radhost.alarms.alerts import Alerts
    from radhost.alarms.courier import Courier
    from radhost.alarms.message import Message
    from radhost.alarms.rules import Rules
    from radhost.model.site import Site

_KINDS = "alarm", "escalation", "enter", "pass", "track", "final", "fault"
_USUAL_TIMEOUT_S = 10.0
_NOTIFY_VARIABLE = "RADHOST_NOTIFY"


def _kinds(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> set[str]:
    kinds = {kind.strip().lower() for listed in given for kind in listed.split(",")}
    if unknown := sorted(kinds.difference(_KINDS)):
        raise click.BadParameter(f"{unknown[0]!r} is not one of {', '.join(_KINDS)}.")
    return kinds


rules_option = click.option(
    "--rules", type=PATH, metavar="FILE", help="Levels, zones, hours, a cool-down and escalation."
)
title_option = click.option(
    "--title", help="The site's name, in messages and on the page.  [default: a file's name]"
)
alarm_options = together(
    click.option(
        "--notify",
        metavar="URL",
        multiple=True,
        help="Send a message for each incident to this Apprise URL. It may be repeated.",
    ),
    rules_option,
    title_option,
    click.option(
        "--on-alarm",
        metavar="COMMAND",
        help="Run this in a shell for each alarm, with its JSON record on standard input.",
    ),
    click.option(
        "--alarm-on",
        metavar="KINDS",
        multiple=True,
        callback=_kinds,
        help=f"What COMMAND is run for: any of {','.join(_KINDS)}. Use alarm, for one run to an"
        " incident.  [default: enter, which is a node going above its threshold]",
    ),
    click.option(
        "--alarm-timeout",
        type=TIMEOUT,
        help=f"Kill COMMAND after this many seconds.  [default: {_USUAL_TIMEOUT_S:g}]",
    ),
)


def take_rules(path: Path | None, site: "Site | None") -> "Rules":
    from radhost.alarms.rules import Rules
    from radhost.alarms.rules_file import read_rules

    return Rules() if path is None else read_rules(path, site)


def usual_urls() -> list[str]:
    """Other users of a computer can read a command line, but not the environment."""
    return os.environ.get(_NOTIFY_VARIABLE, "").split()


def messages(kind: str, urls: "list[str]", title: str, rules: "Rules") -> "list[Message]":
    if not urls:
        return []
    from radhost.alarms.message import Message  # Slow to import.

    numbered = enumerate(dict.fromkeys(urls), 1)
    return [Message(f"{kind} {n}", url, title, rules.timezone) for n, url in numbered]


def take_alerts(
    given: Given,
    site: "Site | None",
    title: str,
    is_live: bool,
    has_page: bool = False,
    has_broker: bool = False,
    is_stop_planned: bool = False,
) -> "Alerts":
    """Takes the options of `alarm_options`, apart from --title."""
    from radhost.alarms.alerts import Alerts
    from radhost.alarms.broker import Broker
    from radhost.alarms.ledger import Recipients

    command, kinds = _take_command(given, site, is_live)
    rules = take_rules(given.pop("rules"), site)
    # A replay tells nobody unless it is asked to.
    urls = list(given.pop("notify")) or (usual_urls() if is_live else [])
    people = messages("notify", urls, title, rules)
    superiors = messages("escalation", list(rules.escalate_to) * is_live, title, rules)
    if is_live and rules.escalate_s is not None and not has_page:
        raise UserError("escalation needs --web, since incidents are acknowledged on the page")
    if "escalation" in kinds and rules.escalate_s is None:
        raise UserError("--alarm-on escalation needs --rules that have an escalation")
    couriers: list[Courier] = [*command, *people, *superiors, *[Broker()] * has_broker]
    names = [one.name for one in people], [one.name for one in superiors]
    recipients = Recipients(frozenset(kinds), *names, has_broker, is_stop_planned)
    return Alerts(couriers, recipients, rules, site, is_live)


def _take_command(
    given: Given, site: "Site | None", is_live: bool
) -> "tuple[list[Courier], set[str]]":
    from radhost.alarms.command import Command
    from radhost.alarms.process import missing_program

    command, kinds, timeout_s = map(given.pop, ("on_alarm", "alarm_on", "alarm_timeout"))
    if command is None and (kinds or timeout_s):
        raise UserError(f"--alarm-{'on' if kinds else 'timeout'} goes with --on-alarm")
    if command is None:
        return [], set()
    if not command.strip():
        raise UserError("--on-alarm needs a command")
    if site is None and kinds and kinds <= {"track", "final"}:
        raise UserError("there would be no alarm, since tracks need --site")
    if not kinds:
        note(
            "--on-alarm will run for every enter. Enters also come by chance, and miss weak"
            " sources: use --alarm-on alarm."
        )
    if program := missing_program(command):
        note(f"Warning: there is no program {program}, so --on-alarm will fail.")
    courier = Command(command, timeout_s or _USUAL_TIMEOUT_S, None if is_live else note)
    return [courier], kinds or {"enter"}
