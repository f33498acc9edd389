// Draws the user's own plan or aerial picture under the map.

import { find } from "dom";

const FADE = 0.55; // So that the nodes and tracks stand out from it.

export class Underlay {
  #picture = JSON.parse(find("#picture").textContent);
  #image = new Image();

  constructor(onChange) {
    if (this.#picture) Object.assign(this.#image, { onload: onChange, src: this.#picture.url });
  }

  draw({ pen }, viewport) {
    if (!this.#image.naturalWidth) return;
    const [[x, y], right, down] = this.#picture.corners.map((one) => viewport.toScreen(one));
    pen.save();
    pen.globalAlpha = FADE;
    pen.transform(right[0] - x, right[1] - y, down[0] - x, down[1] - y, x, y);
    pen.drawImage(this.#image, 0, 0, 1, 1);
    pen.restore();
  }
}
