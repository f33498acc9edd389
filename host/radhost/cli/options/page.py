"""--web and its companions, and the life of the page's server within a command."""

import time
from collections.abc import Generator, Iterable
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

import click

from radhost.cli.options.values import Given, together
from radhost.cli.stopping import stop_condition
from radhost.cli.terminal import note
from radhost.errors import UserError
from radhost.model.tubes import TUBES, Tube
from radhost.web.address import WebAddress, parse_address

if TYPE_CHECKING:
    from radhost.model.site import Site
    from radhost.web.server import PageServer
    from radhost.web.situation import PageRecord

_IDLE_S = 0.1


def _address(_context: click.Context, _option: click.Parameter, text: str | None) -> object:
    try:
        return None if text is None else parse_address(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _tube(_context: click.Context, _option: click.Parameter, name: str | None) -> Tube | None:
    return None if name is None else TUBES[name]


web = together(
    click.option("--web", is_flag=True, help=f"Show it on a page: http://{WebAddress()}/"),
    click.option(
        "--web-address",
        metavar="HOST:PORT",
        callback=_address,
        help="Serve the page here. Host 0.0.0.0 opens it to the network; port 0 is any free one.",
    ),
)
tube = click.option(
    "--tube",
    type=click.Choice([name for name, one in TUBES.items() if one.cpm_per_usvh], False),
    callback=_tube,
    help="For the page's dose rates, where the site file names no tube.",
)


def take_address(given: Given) -> WebAddress | None:
    """Takes the options of `web`. Returns None if no page is wanted."""
    is_wanted, address = given.pop("web"), given.pop("web_address")
    return address or (WebAddress(may_move=True) if is_wanted else None)


@contextmanager
def serving(
    address: WebAddress | None, title: str, site: "Site | None", tube: Tube | None
) -> "Generator[PageServer | None]":
    if address is None:
        if tube is not None:
            raise UserError("--tube goes with --web")
        yield None
        return
    from radhost.web.server import PageServer
    from radhost.web.situation import LIVE_LIMITS, Situation

    with closing(PageServer(address, Situation(title, site, tube, LIVE_LIMITS))) as server:
        note(f"The page is at {server.url}")
        if not server.is_private:
            note("It has no login: anyone who can reach this machine can read it.")
        yield server


def show_recording(server: "PageServer", records: "Iterable[PageRecord]") -> None:
    """Serves these records as a finished recording, until Ctrl-C."""
    server.situation.take_all(records)
    server.mode = "recording"
    with stop_condition() as should_stop:
        note(f"The result is on the page, {server.url} until Ctrl-C.")
        while not should_stop():
            time.sleep(_IDLE_S)
