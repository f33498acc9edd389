import pytest

from radhost.files.site import read_site
from radhost.model.tubes import TUBES, Tube, find_tube
from radnode import settings


def test_the_host_and_the_firmware_know_the_same_tubes():
    on_board = {name: dead_us for name, dead_us, _ in settings.TUBES if name != "none"}
    assert {name: round(tube.dead_time_s * 1e6) for name, tube in TUBES.items()} == on_board


def test_a_dose_rate_is_corrected_for_dead_time_once():
    tube, true_cps = Tube("t", 200e-6, 120), 2000
    counted = true_cps / (1 + true_cps * 200e-6)
    assert tube.dose_rate(counted) == pytest.approx(true_cps * 60 / 120)
    assert not tube.is_swamped(counted)


def test_a_swamped_tube_gives_a_finite_lower_bound():
    tube = Tube("t", 200e-6, 120)
    assert tube.is_swamped(5000)
    assert tube.dose_rate(5000) == pytest.approx(5000)


def test_a_site_file_names_tubes_and_may_overrule_their_factor(tmp_path):
    path = tmp_path / "nodes.csv"
    rows = "1,0,0,SBM20,", "2,9,0,j305,150", "3,0,9,NaI 2x2,", "4,9,9,,", "5,5,5,,9000"
    path.write_text("\n".join(["node,x,y,tube,cpm_per_usvh", *rows]))
    tubes = read_site(path).tubes
    assert tubes[1] == find_tube("sbm-20") == TUBES["sbm-20"]
    assert (tubes[2].dead_time_s, tubes[2].cpm_per_usvh) == (100e-6, 150)
    assert tubes[3].dose_rate(10) is None
    assert 4 not in tubes
    assert tubes[5].dose_rate(150) == 1
