"""`flash --uf2` and `ports`, with folders for the drives."""

import struct

import pytest

from host.tests.rigs.fake_board import Bench, FakeBoard
from radhost.device.flashing import drives, uf2

RP2040, ABSOLUTE, RP2350, SAMD21 = 0xE48BFF56, 0xE48BFF57, 0xE48BFF59, 0x68ED2B88
PICO_USB = (0x2E8A, 0x0005)
NODE = {"main.py": b"import radnode", "settings.json": b'{"node": 7}'}


def image(family=RP2040, count=3, text=b"MicroPython"):
    head = (0x0A324655, 0x9E5D5157, 0x2000, 0x10000000, 256)
    blocks = [(*head, number, count, family, text, 0x0AB16F30) for number in range(count)]
    return b"".join(struct.pack("<8I476sI", *block) for block in blocks)


@pytest.fixture
def bench(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(drives.sys, "platform", "linux")
    monkeypatch.setattr(drives, "MOUNTS", tmp_path / "mounts")
    monkeypatch.setattr(drives, "USB_DEVICES", tmp_path / "usb")
    monkeypatch.setattr("radhost.device.flashing.finding.PROBE_TIMEOUT_S", 0.3)
    return Bench(monkeypatch, capsys)


@pytest.fixture
def mount(tmp_path):
    def mount(name, board_id):
        path = tmp_path / name
        path.mkdir()
        (path / "INFO_UF2.TXT").write_text(f"UF2 Bootloader v3.0\nBoard-ID: {board_id}\n")
        escaped = str(path).replace(" ", "\\040")
        with (tmp_path / "mounts").open("a") as mounts:
            mounts.write(f"/dev/sda1 {escaped} vfat rw 0 0\n")
        return path

    return mount


def plug_in_boot_mode(tmp_path, product):
    device = tmp_path / "usb" / product
    device.mkdir(parents=True)
    (device / "idVendor").write_text("2e8a\n")
    (device / "idProduct").write_text(f"{product}\n")


@pytest.mark.parametrize(
    ("board_id", "data", "arguments"),
    [
        ("RPI-RP2", image(), ""),
        ("RP2350", image(ABSOLUTE, count=2)[:512] + image(RP2350), "fake1"),
    ],
    ids=["RP2040", "RP2350"],
)
def test_micropython_is_installed_and_then_the_firmware(
    bench, mount, tmp_path, monkeypatch, board_id, data, arguments
):
    drive = mount("my pico", board_id)
    mount("another kind", "SAMD21G18A-Feather-v0")
    bystander = bench.plug(FakeBoard(NODE), PICO_USB, serial_number="a")
    board = FakeBoard()
    board.port_name = "fake1"

    def restart_before_the_system_is_done(_descriptor):
        bench.plug(board, PICO_USB, serial_number="b")
        raise OSError(5, "Input/output error")

    monkeypatch.setattr(uf2.os, "fsync", restart_before_the_system_is_done)
    (tmp_path / "image.uf2").write_bytes(data)
    [record] = bench.run(f"flash --uf2 image.uf2 --node 2 --timeout 1 --json {arguments}")
    assert (record["port"], record["node"], bystander.opens) == ("fake1", 2, 0)
    assert (drive / "firmware.uf2").read_bytes() == data


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (None, "No such file"),
        (b"", "not a UF2 file"),
        (b"<html>" * 512, "not a UF2 file"),
        (image()[:-100], "incomplete"),
        (image()[:-512], "incomplete"),
        (image()[:1020] + bytes(4) + image()[1024:], "block 1 is damaged"),
        (image(SAMD21), "not for an RP2040 or an RP2350"),
        (image(text=b"blink"), "not MicroPython"),
        (image(RP2350), "is for an RP2350, but"),
    ],
    ids=range(9),
)
def test_a_bad_image_is_not_copied(bench, mount, tmp_path, data, complaint):
    drive = mount("pico", "RPI-RP2")
    if data is not None:
        (tmp_path / "image.uf2").write_bytes(data)
    assert complaint in bench.run("flash --uf2 image.uf2 --node 1", code=2)
    assert not (drive / "firmware.uf2").exists()


def test_the_drive_must_be_beyond_doubt(bench, mount, tmp_path):
    (tmp_path / "image.uf2").write_bytes(image())
    flash = "flash --uf2 image.uf2 --node 1 --timeout 0.1"
    assert "hold BOOTSEL" in bench.run(flash, code=2)
    plug_in_boot_mode(tmp_path, "0003")
    assert "not mounted" in bench.run(flash, code=2)
    first, second = mount("a", "RPI-RP2"), mount("b", "RPI-RP2")
    assert "choose one with --drive" in bench.run(flash, code=2)
    assert "not the drive of a Pico" in bench.run(f"{flash} --drive usb", code=2)
    bench.plug(FakeBoard(), PICO_USB)
    assert "fake0 is another board" in bench.run(f"{flash} --drive a fake0", code=2)
    assert "no port appeared" in bench.run(f"{flash} --drive b", code=2)
    assert [(one / "firmware.uf2").exists() for one in (first, second)] == [False, True]


def test_ports_lists_likely_boards_and_opens_them_only_if_asked(bench, mount, tmp_path):
    assert bench.run("ports --json") == []
    assert "No board found" in bench.notes
    node = bench.plug(FakeBoard(NODE), PICO_USB, serial_number="e661")
    bench.plug(FakeBoard(), (0x303A, 0x1001))
    bench.plug(FakeBoard(), (0x1A86, 0x7523)).is_deaf = True
    bench.plug(FakeBoard(), (0x239A, 0x80F2), manufacturer="MicroPython")
    modem = bench.plug(FakeBoard(), (0x12D1, 0x1001))
    built_in = bench.plug(FakeBoard())
    for number, board in enumerate(bench.boards):
        board.port_name = f"fake{number}"
    drive = mount("pico", "RPI-RP2")
    plug_in_boot_mode(tmp_path, "0003")
    plug_in_boot_mode(tmp_path, "000f")

    assert [(one["port"], one["drive"], one["kind"]) for one in bench.run("ports --json")] == [
        ("fake0", None, "micropython"),
        ("fake1", None, "esp32"),
        ("fake2", None, "bridge"),
        ("fake3", None, "micropython"),
        (None, str(drive), "boot"),
        (None, None, "boot"),
    ]
    assert not any(board.opens for board in bench.boards)

    running = node.node
    first, *others = bench.run("ports --probe --json")
    assert (first["usb"], first["serial_number"], first["node"]) == ("2e8a:0005", "e661", 7)
    assert [one["problem"] for one in others[:3]] == ["no node answers"] * 3
    assert (node.node, modem.opens, built_in.opens) == (running, 0, 0)
    assert f"node 7, firmware {first['firmware']}" in bench.run("ports --probe").splitlines()[0]
