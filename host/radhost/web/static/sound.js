// Plays the alarm's tones. A browser is mute until it is clicked, so a button switches them on.

import { setText } from "dom";

const TONES_HZ = { alarm: [880, 660, 880, 660], lost: [330, 220], test: [660] };
const NOTE_S = 0.2;
const REST_S = { alarm: 0.2, lost: 4, test: 0 };

export class Sound {
  #audio = null;
  #busyUntil = 0;

  constructor(button) {
    button.onclick = () => {
      this.#audio?.close();
      this.#audio = this.#audio ? null : new AudioContext();
      this.#busyUntil = 0;
      button.ariaPressed = this.#audio !== null;
      setText(button, this.#audio ? "Sound is on" : "Sound is off");
      this.play("test");
    };
  }

  play(signal) {
    const audio = this.#audio;
    if (!audio || audio.currentTime < this.#busyUntil) return;
    const start = audio.currentTime;
    const end = start + TONES_HZ[signal].length * NOTE_S;
    const tone = new OscillatorNode(audio, { type: "square" });
    TONES_HZ[signal].forEach((hz, at) => tone.frequency.setValueAtTime(hz, start + at * NOTE_S));
    tone.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
    tone.start(start);
    tone.stop(end);
    this.#busyUntil = end + REST_S[signal];
  }
}
