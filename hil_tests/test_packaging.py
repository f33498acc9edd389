import json
import tomllib

import radnode
from hil_tests.rigs import ROOT

PACKAGE = json.loads((ROOT / "firmware/package.json").read_text())


def test_the_board_gets_every_file_it_can_import():
    sources = {*ROOT.glob("firmware/radnode/**/*.py"), *ROOT.glob("protocol/radproto/**/*.py")}
    sources ^= {ROOT / "firmware/main.py", ROOT / "firmware/radnode/interfaces.py"}
    listed = {(ROOT / "firmware" / source).resolve() for _, source in PACKAGE["urls"]}
    assert listed == {path.resolve() for path in sources}


def test_one_version_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["version"] == PACKAGE["version"] == ".".join(map(str, radnode.VERSION))
