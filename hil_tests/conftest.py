import pytest

from hil_tests.boards import BoardRig, EmulatedRig, UnixRig


@pytest.fixture(scope="session")
def flashed_pico(uf2, tmp_path_factory):
    """The flash of an emulated Pico on which `radhost flash` has run."""
    with EmulatedRig(tmp_path_factory.mktemp("pico"), uf2) as rig:
        code, _, errors = rig.radhost("flash", "--node", 1)
        assert code == 0, errors
        with rig.port.paused() as pico:
            return pico.saved_flash()


@pytest.fixture(scope="session")
def flashed_board(board_port):
    code, _, errors = BoardRig(board_port).radhost("flash", "--node", 1, "--discard-events")
    assert code == 0, errors
    return board_port


@pytest.fixture
def unix(tmp_path):
    with UnixRig(tmp_path) as rig:
        yield rig


@pytest.fixture
def emulated(tmp_path, uf2, flashed_pico):
    with EmulatedRig(tmp_path, uf2, flashed_pico) as rig:
        yield rig


@pytest.fixture
def board(flashed_board):
    with BoardRig(flashed_board) as rig:
        yield rig


@pytest.fixture(params=["unix", "emulated", "board"])
def rig(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["simulated", "unix", "emulated", "board"])
def radhost_port(request):
    """Puts each rig behind `radhost_node`, as --radhost-port puts a board there for others."""
    if request.param == "simulated":
        return None
    rig = request.getfixturevalue(request.param)
    rig.boot(threshold=5)
    request.config.option.radhost_timeout = rig.timeout_s
    return str(rig.path)


@pytest.fixture(params=["unix", "emulated"])
def wired_rig(request):
    """One that can drive the input pin. A real board has only its own self-test for that."""
    return request.getfixturevalue(request.param)
