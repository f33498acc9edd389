// The key under the map.

import { TURN, drawNode, line, paint, prepare } from "canvas";
import { find, make, setChildren, setText } from "dom";

/** Each entry is a kind of mark, or a node's state, with its text. */
export function drawLegend(entries) {
  const create = () => make("li", make("canvas"), make("span"));
  setChildren(find("#legend"), entries, create, (item, [kind, text]) => {
    setText(item.lastChild, text);
    const surface = prepare(item.firstChild);
    const { pen, colours } = surface;
    const ring = (style, radius) => paint(pen, style, () => pen.arc(9, 9, radius, 0, TURN));
    if (kind === "track") line(pen, { stroke: colours.track, width: 2.5 }, [1, 9], [17, 9]);
    else if (kind === "range") ring({ stroke: colours.track, dash: [2, 3] }, 7);
    else if (kind === "place") {
      ring({ fill: colours.alarm, alpha: 0.14 }, 8);
      ring({ stroke: colours.alarm, width: 2 }, 8);
    } else if (kind === "mark") {
      ring({ stroke: colours.alarm, width: 1.5 }, 7);
      drawNode(surface, "watching", 9, 9, 3.5);
    } else if (kind === "used") {
      paint(pen, { stroke: colours.used }, () => pen.rect(2, 2, 14, 14));
      drawNode(surface, "watching", 9, 9, 3.5);
    } else drawNode(surface, kind, 9, 9, kind === "inside" ? 2 : 4);
  });
}
