"""--web and its companions, and the life of the page's server within a command."""

import os
import re
import time
from collections.abc import Generator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

import click

from radhost.cli.options.values import PATH, Given, together
from radhost.cli.stopping import stop_condition
from radhost.cli.terminal import note
from radhost.errors import UserError
from radhost.model.tubes import TUBES, Tube
from radhost.web.address import WebAddress, parse_address

if TYPE_CHECKING:
    from radhost.model.site import Site
    from radhost.results.recorded import Results
    from radhost.web.messages import Picture
    from radhost.web.server import PageServer
    from radhost.web.situation import Situation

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
picture = together(
    click.option("--picture", type=PATH, help="A site plan or aerial picture, for under the map."),
    click.option(
        "--picture-at",
        metavar="CORNERS",
        help="Its lower left and upper right corner, as X,Y,X,Y or LAT,LON,LAT,LON."
        "  [default: by its world file]",
    ),
)


def take_picture(given: Given, site: "Site | None") -> "Picture | None":
    path, corners = given.pop("picture"), given.pop("picture_at")
    if path is None:
        if corners is not None:
            raise UserError("--picture-at goes with --picture")
        return None
    from radhost.web.picture import read_picture

    return read_picture(path, site, corners)


def take_address(given: Given) -> WebAddress | None:
    """Takes the options of `web`. Returns None if no page is wanted."""
    is_wanted, address = given.pop("web"), given.pop("web_address")
    return address or (WebAddress(may_move=True) if is_wanted else None)


def situation(title: str, site: "Site | None", tube: Tube | None) -> "Situation":
    from radhost.web.situation import LIVE_LIMITS, Situation

    return Situation(title, site, tube, LIVE_LIMITS)


@contextmanager
def serving(
    address: WebAddress | None,
    title: str,
    site: "Site | None",
    tube: Tube | None,
    picture: "Picture | None" = None,
) -> "Generator[PageServer | None]":
    if address is None:
        if tube or picture:
            raise UserError(f"--{'tube' if tube else 'picture'} goes with --web")
        yield None
        return
    from radhost.web.operator import KEY_VARIABLE, SHORTEST_KEY
    from radhost.web.server import PageServer

    key = os.environ.get(KEY_VARIABLE) or None
    if key and (len(key) < SHORTEST_KEY or not re.fullmatch("[!-~]+", key)):
        raise UserError(
            f"{KEY_VARIABLE} needs {SHORTEST_KEY} or more ASCII characters, and no space"
        )
    with closing(PageServer(address, situation(title, site, tube), picture, key)) as server:
        note(f"The page is at {server.url}")
        if not server.is_private:
            note("It has no login: anyone who can reach this machine can read it.")
            if key is None:
                note(f"To acknowledge alarms from another machine, set {KEY_VARIABLE}.")
        yield server


def show_recording(server: "PageServer", results: "Results") -> None:
    """Serves these as a finished recording, until Ctrl-C."""
    server.situation.take_results(results)
    server.ending = "recording"
    with stop_condition() as should_stop:
        note(f"The result is on the page, {server.url} until Ctrl-C.")
        while not should_stop():
            time.sleep(_IDLE_S)
