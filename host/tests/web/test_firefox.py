"""The live page and a report in Firefox, through Mozilla's own driver."""

import socket

import pytest

from host.tests.rigs.alarm_rig import incident
from host.tests.rigs.mqtt_rig import tool, wait_until
from host.tests.rigs.page_rig import MARKUP, NOW, SITE, TUBE, status, track
from radhost.results.recorded import Results
from radhost.web.report import report_html

_INKED = """const { data } = map.getContext("2d").getImageData(0, 0, map.width, map.height);
return data.some((red, at) => at % 4 === 0 && red === 0x14 && data[at + 2] === 0xd8);"""


@pytest.fixture
def firefox(tmp_path):
    from marionette_driver.marionette import Marionette

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    # With no name lookups, it can reach nothing but the test's own server.
    options = {
        "prefs": {"network.dns.disabled": True},
        "workspace": str(tmp_path),
        "headless": True,
    }
    driver = Marionette(
        bin=tool("firefox-esr"), port=port, app="fxdesktop", gecko_log=str(tmp_path), **options
    )
    try:
        driver.start_session()
        yield driver
    finally:
        driver.quit(in_app=False)
        driver.cleanup()


@pytest.mark.long
def test_an_alarm_is_drawn_acknowledged_and_reported(firefox, served, tmp_path):
    def element(selector):
        return firefox.find_element("css selector", selector)

    def shows(selector, words):
        wait_until(lambda: words in element(selector).text)

    def is_track_drawn():
        return firefox.execute_script(f'const map = document.querySelector("#map"); {_INKED}')

    records = [incident(1, NOW, tracks=[1]), track(1, NOW - 9, NOW, final=False)]
    firefox.navigate(served.url)
    shows("#state", "5 of 5 nodes watching.")
    assert not is_track_drawn()
    served.say(*records)
    shows("#state", "At 10 m/s, heading 90° (E).")
    wait_until(is_track_drawn)
    element("#note").send_keys(MARKUP)
    element("#save").click()
    shows("#incident ol", MARKUP)
    assert not element("#acknowledge").is_displayed()

    results = Results(SITE, [status(1), *records, *served.remarks], (NOW - 60, NOW), [])
    (tmp_path / "report.html").write_text(report_html(results, "Yard", TUBE))
    firefox.navigate((tmp_path / "report.html").as_uri())
    shows("#incident ol", MARKUP)
    shows("#summary", "1 alarm, 1 track and 0 passes")
    wait_until(is_track_drawn)
    assert not firefox.find_elements("css selector", "img")
