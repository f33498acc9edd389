"""The page with many nodes: what it costs the listener, the network and the browser."""

import json
import random
import shutil
import sys
import time
from contextlib import closing
from statistics import median

from playwright.sync_api import Browser, sync_playwright

from radhost.events.health import NodeHealth
from radhost.model.passes import Pass
from radhost.model.records import Record, enter_record, pass_record
from radhost.model.site import Node, Site
from radhost.model.tubes import TUBES
from radhost.web.address import WebAddress
from radhost.web.server import PageServer
from radhost.web.situation import LIVE_LIMITS, Situation
from radproto.messages import Status

_ALARMS = 9
_PHONE_SLOWNESS = 4  # A stand-in for a phone's processor.
_OFFLINE = "--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
# The script's time for one redrawing of everything, which a key in the search box brings about.
_REDRAW_MS = """async () => {
  const frame = () => new Promise(requestAnimationFrame);
  await frame();
  let start;
  requestAnimationFrame(() => { start = performance.now(); });
  document.querySelector("#find").oninput();
  await frame();
  return performance.now() - start;
}"""


def _records(site: Site) -> list[Record]:
    """A status from each node, and as many passes as the page holds, over the last hour."""
    now, rng = time.time(), random.Random(0)
    status = Status(threshold=10, window_ms=1000, hold_ms=3000, rate_mcps=400)
    enters = sorted(now - rng.uniform(20, 3600) for _ in range(LIVE_LIMITS["pass"]))
    passes = [Pass(rng.randint(1, len(site.nodes)), t, t + 5, 200, None, 60, 10) for t in enters]
    statuses = [NodeHealth(n, 1, 0, 0, 0, 0).report(status, now, 1, 1e-3)[0] for n in site.nodes]
    return [*map(pass_record, passes), *statuses]


def _measure(browser: Browser, nodes: int) -> str:
    side = round(nodes**0.5)
    site = Site({n: Node(n % side * 50, n // side * 50, f"Post {n}") for n in range(1, nodes + 1)})
    situation, records = Situation("", site, TUBES["sbm-20"], LIVE_LIMITS), _records(site)
    started = time.process_time()
    situation.take_all(records)
    taken = time.process_time()
    for record in records:
        json.dumps(record)
    cost = (taken - started) / (time.process_time() - taken)

    with closing(PageServer(WebAddress(port=0), situation)) as server:
        server.desk.turned_at, server.stalled_s = 0.0, lambda: 0.0
        page = browser.new_page(viewport={"width": 390, "height": 844}, device_scale_factor=2)
        started = time.monotonic()
        page.goto(server.url)
        page.locator("#nodes tbody tr").first.wait_for()
        load_s = time.monotonic() - started
        delays: list[float] = []
        for node in range(1, _ALARMS + 1):
            time.sleep(random.random())
            started = time.monotonic()
            situation.take(enter_record(node, time.time()))
            page.wait_for_function(
                f"() => /{node} nodes? above/.test(state.children[1].textContent)"
            )
            delays.append(time.monotonic() - started)
        redraws: list[float] = []
        session = page.context.new_cdp_session(page)
        for rate in 1, _PHONE_SLOWNESS:
            session.send("Emulation.setCPUThrottlingRate", {"rate": rate})  # pyright: ignore[reportUnknownMemberType]
            redraws.append(median(page.evaluate(_REDRAW_MS) for _ in range(21)))
        page.close()
        size_mb = len(server.state("", 0)) / 1e6
    cells = f"{nodes:,}", f"{cost:.1f}", f"{size_mb:.1f} MB in {load_s:.1f} s"
    redrawn = "{:.0f} ms; {:.0f} ms".format(*redraws)
    return f"| {' | '.join(cells)} | {redrawn} | {median(delays):.2f} s; {max(delays):.2f} s |"


def main() -> None:
    program = shutil.which("chromium") or sys.exit("This needs chromium on PATH.")
    print("| Nodes | A record's cost, in JSON encodings | First load | Redraw; slowed | Alarm |")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_OFFLINE)
        for nodes in 60, 1000, 10_000:
            print(_measure(browser, nodes), flush=True)


if __name__ == "__main__":
    main()
