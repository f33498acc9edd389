"""`radhost notify` sends a test message."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypedDict

import click

from radhost.cli import options
from radhost.cli.options import alarm
from radhost.cli.terminal import note, print_json
from radhost.errors import UserError

if TYPE_CHECKING:
    from radhost.model.site import Site


class NotifyRecord(TypedDict):
    type: Literal["notify"]
    recipient: str
    service: str
    sent: bool


@click.command(short_help="Send a test message.")
@click.argument("urls", nargs=-1, metavar="[URL]...")
@alarm.rules_option
@options.site("for the zones and dose rates of --rules")
@alarm.title_option
@options.as_json
def notify(
    urls: tuple[str, ...], rules: Path | None, site: "Site | None", title: str | None, as_json: bool
) -> int:
    """Send a test message to each URL, as `listen --notify` would. Exit 1 if any fails.

    With no URL, it uses those in RADHOST_NOTIFY. With --rules, it checks that file, and
    tests its escalation's URLs too.

    \b
    radhost notify ntfys://ntfy.sh/a-topic-that-nobody-can-guess
    """
    held, name = alarm.take_rules(rules, site), title or "radhost"
    recipients = alarm.messages("notify", list(urls) or alarm.usual_urls(), name, held)
    recipients += alarm.messages("escalation", list(held.escalate_to), name, held)
    if not recipients:
        raise UserError("give a URL, or put some in RADHOST_NOTIFY")
    problems = [one.say("test", "This is a test. There is no alarm.") for one in recipients]
    for one, problem in zip(recipients, problems, strict=True):
        note(f"{one.name} {problem or f'({one.service}) has the message'}.")
        if as_json:
            sent = problem is None
            print_json(
                NotifyRecord(type="notify", recipient=one.name, service=one.service, sent=sent)
            )
    return int(any(problems))
