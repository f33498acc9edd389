"""The picture that --plot draws."""

import io

import numpy as np
import pytest
from matplotlib.image import imread

from host.tests.rigs.alarm_rig import incident, rain
from host.tests.rigs.results_rig import EPOCH, crossing, one_crossing, square_site
from radhost.cli import main
from radhost.results.plot.figure import draw
from radhost.results.plot.style import picture, track_colour
from radhost.results.recorded import Results, gathered

pytestmark = pytest.mark.filterwarnings("error")  # Such as of a missing glyph, or of no room.


def test_the_map_is_to_scale_and_shows_the_track_its_region_its_mirror_and_its_direction():
    site_map, _, timeline = draw(one_crossing(square_site(), mirrored=True)).axes
    (x0, y0), (x1, y1) = site_map.transData.transform([(0, 0), (1, 1)])
    assert x1 - x0 == pytest.approx(y1 - y0)
    ours = [line for line in site_map.lines if line.get_color() == track_colour(1)]
    assert [line.get_xydata()[-1].tolist() for line in ours] == [[100, 30], [100, -30]]
    [region] = site_map.patches
    corners = region.get_path().get_extents().get_points()
    assert corners == pytest.approx(np.array([[-112.2, 25.1], [112.2, 34.9]]), abs=0.1)
    [arrow] = [text for text in site_map.texts if text.arrow_patch]
    assert arrow.xy[0] == 100 > arrow.xyann[0]
    assert "08:00:10" in [label.get_text() for label in timeline.get_xticklabels()]


def test_a_name_is_only_text_and_one_that_cannot_be_drawn_is_left_out():
    site = square_site((48, 11), [r"$\nonsense{$", "北門", "a\nb\x00"])
    svg = picture(lambda: draw(one_crossing(site, velocity=(0, 0), cov=(0, 0, 0))), "svg").decode()
    for label in (r"1 $\nonsense{$", "2", "3 a b", "#1: parked, ±0 m"):
        assert f"<!-- {label} -->" in svg


def test_many_tracks_leave_the_legend_within_the_picture():
    site = square_site()
    tracks = [one for n in range(1, 33) for one in crossing(site, n, EPOCH + 9000 * n)]
    figure = draw(gathered(site, tracks))
    legend = figure.axes[1].get_legend()
    box = legend.get_window_extent()
    assert 0 < box.x0 < box.x1 < figure.bbox.x1
    assert "and 26 earlier" in [text.get_text() for text in legend.get_texts()]


def test_both_commands_draw_even_with_no_track_or_no_site(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.svg").write_text("0.5\n" * 50)
    (tmp_path / "p.csv").write_text("node,enter_s,exit_s\n")
    (tmp_path / "site.csv").write_text("node,x,y\n1,5,5\n")
    assert main(["track", "p.csv", "--site", "site.csv", "--json", "--plot", "a.PDF"]) == 0
    assert (capsys.readouterr().out, (tmp_path / "a.PDF").read_bytes()[:5]) == ("", b"%PDF-")
    assert main(["replay", "log.svg", "--threshold", "9", "--plot", "a.png"]) == 0
    assert imread(io.BytesIO((tmp_path / "a.png").read_bytes())).std() > 0.05
    capsys.readouterr()
    for name, complaint in [
        ("a.jpg", ".png, .svg"),
        ("log.svg", "an input"),
        ("b/a.png", "folder"),
    ]:
        assert main(["replay", "7=log.svg", "--plot", name]) == 2
        out, err = capsys.readouterr()
        assert (out, complaint in err) == ("", True)


def test_an_alarm_with_no_pass_is_in_the_title_on_the_map_and_on_the_timeline():
    found = [rain(20), rain(20, 95), incident(final=True, x=130, y=-20)]
    site_map, _, timeline = draw(Results(square_site(), found, (0, 200), [])).axes
    assert site_map.get_title("left") == "1 alarm, no track, 0 passes"
    [circle] = site_map.patches
    assert (circle.center, circle.radius) == ((130, -20), 24.2)
    assert site_map.get_xlim()[1] > 130 + 24.2
    assert [label.get_text() for label in timeline.get_yticklabels()] == ["Alarm"]
    assert timeline.collections[0].get_segments()[0][:, 0].tolist() == [90, 100]
    assert [text.get_text() for text in timeline.texts] == ["Rain"]
    nowhere = incident(final=True, x=None, y=None, radius=None)
    [alone] = draw(Results(None, [nowhere], (0, 200), [])).axes
    assert alone.get_title("left") == "1 alarm, 0 passes"
