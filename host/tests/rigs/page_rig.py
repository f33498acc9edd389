"""Records for the page, a served page to put them on, and a real browser to look at it with."""

import pathlib
import shutil
from contextlib import closing, contextmanager
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from radhost.events.health import NodeHealth
from radhost.listen.audience import Session
from radhost.model import records
from radhost.model.motion import Path, Piece
from radhost.model.passes import Pass
from radhost.model.site import Node, Site
from radhost.model.track_records import passage_record
from radhost.model.tracks import Track
from radhost.model.tubes import Tube
from radhost.store.database import Store
from radhost.web.address import WebAddress
from radhost.web.follower import Follower
from radhost.web.server import PageServer
from radhost.web.situation import LIVE_LIMITS, Situation
from radproto.messages import Status

NOW = 1_800_000_000.0  # 2027-01-15 08:00:00 UTC
TUBE = Tube("test", 0, 60)  # A pulse a second is 1 µSv/h.
MARKUP = "</script><img src=x onerror=\"document.title='run'\"> & <b>b</b> $title"
# A square of 200 m about the origin, with a node in the middle of its top.
SITE = Site(
    {
        1: Node(-100, -100, "Gate"),
        2: Node(100, -100),
        3: Node(100, 100, MARKUP),
        4: Node(-100, 100),
        5: Node(0, 100),
    }
)
_NAMES = "chromium", "chromium-browser", "google-chrome"
_OFFLINE = (
    "--disable-gpu",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


def status(node, t=NOW, **fields):
    """With every field that the listener gives one."""
    blank = Status()
    [record, *_] = NodeHealth(node, 1, 0, 0, 0, 0).report(blank, t, 100, 0.0004)
    usual = {"threshold": 10, "window": 1.0, "hold": 3.0, "rate": 0.5, "rssi": None, "snr": None}
    return record | usual | fields


def enter(node, t):
    return records.enter_record(node, t)


def passed(node, start, end, kind="pass", peak=40):
    make = records.pass_record if kind == "pass" else records.progress_record
    return make(Pass(node, start, end, 200, None, peak, 10))


def fault(node, name, t=NOW, detail="details"):
    return records.fault_record(node, t, name, detail)


def track(number, start, end, velocity=(10, 0), final=True, site=SITE, sigma=(2, 1)):
    """It is at the origin at half time."""
    path = Path((Piece("linear", start, start, 0, 0, *velocity),))
    x, y = (-path.during(start, end).at([(start + end) / 2])[0]).tolist()
    path = Path((Piece("linear", start, start, x, y, *velocity),)).during(start, end)
    passes = tuple(Pass(node, start, end) for node in (1, 2, 3))
    covariances = np.tile(np.diag(np.square(sigma)), (int(end - start) + 2, 1, 1))
    found = Track(passes, "counts", path, 150.0, 8e5, covariances=covariances)
    return passage_record(found, number, site, final)


class Served:
    """A listener whose records and clock are the test's."""

    def __init__(self, site=SITE, port=0, **options):
        situation = Situation("Yard", site, TUBE, LIVE_LIMITS)
        self.server = PageServer(WebAddress(port=port), situation, **options)
        self.server.clock = lambda: NOW
        self.server.stalled_s = lambda: 0.0
        self.url, self.port = self.server.url, self.server.server_address[1]
        self.remarks, self._audiences = [], (Follower(situation), self.server.desk)
        self._folder = TemporaryDirectory()
        with closing(Store(pathlib.Path(self._folder.name, "site.db"), writable=True)) as store:
            for audience in self._audiences:
                audience.begin(Session(store, NOW, self._step))
        self._step()

    def _step(self):
        remarks = self.server.desk.step(NOW, 0, True)
        self.remarks += remarks
        self.say(*remarks)

    def say(self, *said):
        for audience in self._audiences:
            audience.show(list(said))

    def close(self):
        """As a kill would: with no farewell."""
        self.server.shutdown()
        self.server.server_close()
        self._folder.cleanup()


@pytest.fixture
def served():
    with closing(Served()) as one:
        one.say(*(status(node) for node in SITE.nodes))
        yield one


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, _NAMES)), None)
    if program is None:
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_OFFLINE)


@pytest.fixture(scope="module")
def browser():
    with chromium() as one:
        yield one


@pytest.fixture
def visit(browser):
    """Opens a page. Its test fails on a script error, a refusal, or a request to anywhere else."""
    from playwright.sync_api import expect

    expect.set_options(timeout=30_000)
    contexts, problems = [], []

    def note_error(message):
        if message.type == "error" and "net::ERR_" not in message.text:  # The test ended a server.
            problems.append(message.text)

    def open_page(url, width=1280, height=860, **options):
        def note_request(request):
            if not request.url.startswith((url, "data:")):
                problems.append(request.url)

        options = {"timezone_id": "UTC", "viewport": {"width": width, "height": height}} | options
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.on("pageerror", problems.append)
        page.on("console", note_error)
        page.on("request", note_request)
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not problems


_PIXELS_OF = """([selector, name]) => {
  const canvas = document.querySelector(selector);
  const pen = new OffscreenCanvas(1, 1).getContext("2d");
  pen.fillStyle = getComputedStyle(canvas).getPropertyValue(`--${name}`);
  pen.fillRect(0, 0, 1, 1);
  const wanted = pen.getImageData(0, 0, 1, 1).data;
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const xs = [], ys = [];
  for (let at = 0; at < data.length; at += 4) {
    const differs = (channel) => Math.abs(data[at + channel] - wanted[channel]) > 8;
    if (data[at + 3] < 30 || [0, 1, 2].some(differs)) continue;
    xs.push((at / 4) % canvas.width - canvas.width / 2);
    ys.push(canvas.height / 2 - Math.floor(at / 4 / canvas.width));
  }
  const ends = (all) => [Math.min, Math.max].map((pick) => all.reduce((a, b) => pick(a, b)));
  return xs.length ? { x: ends(xs), y: ends(ys), height: canvas.height } : null;
}"""


def pixels(page, canvas, colour):
    """The ends in `x` and `y` of what has a colour, from the canvas's middle, or None."""
    page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
    return page.evaluate(_PIXELS_OF, [canvas, colour])


def drawn(page, colour):
    """The box on the map that holds a colour, in metres, while the site fills the map's height."""
    found = pixels(page, "#map", colour)
    return found and [end * 200 / (found["height"] - 56) for axis in "xy" for end in found[axis]]


def centre(box):
    return pytest.approx([(box[0] + box[1]) / 2, (box[2] + box[3]) / 2], abs=2)
