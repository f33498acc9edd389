import pytest

from radhost.errors import UserError
from radhost.model.isotopes import ISOTOPES, find_isotope
from radhost.model.tubes import TUBES


def test_a_gbq_of_caesium_gives_the_usual_tube_161_a_second():
    caesium = ISOTOPES["Cs-137"]
    assert caesium.strength(1e9, TUBES["sbm-20"]) == pytest.approx(161, abs=0.5)
    assert caesium.strength(1e9, TUBES["scintillator"]) is None


def test_a_tube_with_no_table_is_taken_to_read_true():
    americium = ISOTOPES["Am-241"]
    assert [americium.response(TUBES[name]) for name in ("j305", "lnd-712")] == [11.9, 1]
    assert not americium.is_tabled(TUBES["lnd-712"])


@pytest.mark.parametrize("name", ["Lu-177", "lu177", "177Lu", "lutetium 177"])
def test_an_isotope_is_found_however_it_is_written(name):
    assert find_isotope(name) is ISOTOPES["Lu-177"]


def test_an_unknown_isotope_is_told_the_known_ones():
    with pytest.raises(UserError, match="'Sr-90' is not one of Am-241, Co-60"):
        find_isotope("Sr-90")
