// Runs a Pico 2 in rp2350js, with its USB console on standard input and output.
// Arguments: the emulator's folder, and a stock MicroPython image for the Arm cores.
const fs = require("fs");
const { RP2350, USBCDC } = require(process.argv[2]);

const STEPS_BETWEEN_READS = 20000;

const chip = new RP2350({ coreArch: "arm" });
chip.clkSys = 150e6; // As MicroPython sets it. The emulator would stay at 125 MHz.
const ignore = () => {};
chip.logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };
chip.loadFirmware(process.argv[3]);

// The emulator does not let a pin read what it drives, which the self-test needs.
for (const pin of chip.gpio) {
  pin.addListener(() => pin.outputEnable && pin.setInputValue(pin.outputValue));
}

// The terminal does not block: it may be empty, or full.
function attempt(transfer) {
  try {
    return transfer();
  } catch (error) {
    if (error.code !== "EAGAIN") throw error;
    return 0;
  }
}

const usb = new USBCDC(chip.usbCtrl);
let isConnected = false;
usb.onDeviceConnected = () => (isConnected = true);
usb.onSerialData = (data) => attempt(() => fs.writeSync(1, data));

const packet = Buffer.alloc(64);
for (;;) {
  for (let i = 0; i < STEPS_BETWEEN_READS; i++) chip.step();
  if (isConnected && usb.txFIFO.empty) {
    const size = attempt(() => fs.readSync(0, packet));
    for (const byte of packet.subarray(0, size)) usb.sendSerialByte(byte);
  }
}
