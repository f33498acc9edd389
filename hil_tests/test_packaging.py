import json
import re
import subprocess
import sys
import tomllib

import mpy_cross
import pytest

import radnode
from hil_tests.rigs import ROOT
from radhost.cli import main
from radhost.device.flashing import bundle

PACKAGE = json.loads((ROOT / "firmware/package.json").read_text())


def test_the_board_gets_every_file_it_can_import():
    sources = {*ROOT.glob("firmware/radnode/**/*.py"), *ROOT.glob("protocol/radproto/**/*.py")}
    sources ^= {ROOT / "firmware/main.py", ROOT / "firmware/radnode/interfaces.py"}
    listed = {(ROOT / "firmware" / source).resolve() for _, source in PACKAGE["urls"]}
    assert listed == {path.resolve() for path in sources}


def test_one_version_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["version"] == PACKAGE["version"] == ".".join(map(str, radnode.VERSION))


@pytest.mark.parametrize(
    ("arch", "number"), [("armv6m", 4), ("armv7emsp", 7), ("xtensawin", 10), ("rv32imc", 11)]
)
def test_every_module_compiles_and_only_the_kernel_is_machine_code(arch, number):
    files = bundle.build(bundle.Target(bundle.compiler_mpy(), arch, has_viper=True))
    assert files.pop("main.py") == (ROOT / "firmware/main.py").read_bytes()
    modules = {target for target, _ in PACKAGE["urls"]} - {"main.py"}
    assert set(files) == {target.removesuffix(".py") + ".mpy" for target in modules}
    assert {data[:2] for data in files.values()} == {b"M\x06"}
    arches = {path: data[2] >> 2 for path, data in files.items() if data[2] >> 2}
    assert arches == {"lib/radnode/detect/kernel.mpy": number}


@pytest.mark.parametrize(("release", "kernel"), [("1.27.0", "kernel.py"), ("1.28.0", "kernel.mpy")])
def test_a_compiler_that_makes_wrong_machine_code_is_not_asked_for_any(tmp_path, release, kernel):
    # The real compiler, under another release's name. It is asked for that once in a process.
    poser = tmp_path / "mpy-cross"
    poser.write_text(
        f'#!/bin/sh\n[ "$1" = --version ] || exec "{mpy_cross.mpy_cross}" "$@"\n'
        f"echo 'MicroPython v{release} on 2025-12-09; mpy-cross emitting mpy v6.3'\n"
    )
    poser.chmod(0o755)
    code = f"""
import mpy_cross
from radhost.device.flashing import bundle
mpy_cross.fix_perms()
mpy_cross.mpy_cross = {str(poser)!r}
print(*bundle.build(bundle.Target((6, 3), "armv6m", has_viper=True)))
"""
    paths = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert [path for path in paths if "/kernel." in path] == [f"lib/radnode/detect/{kernel}"]
    assert "lib/radnode/node/wired.mpy" in paths


def test_the_bundle_for_copying_by_hand_suits_any_board(tmp_path, capsys):
    folder = tmp_path / "bundle"
    assert main(["flash", "--output", str(folder), "--node", "3", "--json"]) == 0
    files = {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }
    assert json.loads(capsys.readouterr().out)["files"] == sorted(files)
    assert json.loads(files["settings.json"]) == {"node": 3, "version": 1}
    assert {path for path in files if path.endswith(".py")} == {
        "main.py",
        "lib/radnode/detect/kernel.py",
    }
    assert not any(data[2] >> 2 for path, data in files.items() if path.endswith(".mpy"))

    assert main(["flash", "--output", str(folder)]) == 2
    assert "something is there already" in capsys.readouterr().err
    assert main(["flash", "--output", str(tmp_path / "other"), "--pin", "4"]) == 2
    assert "node is missing" in capsys.readouterr().err
    assert main(["flash", "--output", str(tmp_path / "other")]) == 0
    assert not (tmp_path / "other/settings.json").exists()


def test_code_that_is_sent_to_a_board_imports_what_the_firmware_has():
    """It is only text to the linters, and CI has no board to run it on."""
    paths = [*ROOT.glob("benchmarks/**/*.py"), *ROOT.glob("hil_tests/**/*.py")]
    text = "\n".join(path.read_text(encoding="utf-8") for path in paths)
    imports = set(re.findall(r"from (radnode[\w.]*) import (\w+)", text))

    def exists(module, name):
        base = ROOT.joinpath("firmware", *module.split("."))
        source = base / "__init__.py" if base.is_dir() else base.with_suffix(".py")
        is_defined = re.search(rf"^(class |def )?{name}\b", source.read_text("utf-8"), re.MULTILINE)
        return is_defined or (base / name).is_dir() or (base / f"{name}.py").is_file()

    assert imports
    assert [one for one in imports if not exists(*one)] == []
