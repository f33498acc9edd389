// Data reach the document only through these helpers, which write text and never markup.

export const find = (selector) => document.querySelector(selector);

export function make(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

/** Text that has not changed is left alone, so that it can be selected and is not read out again. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Gives `parent` one child for each item, reusing those that it has. */
export function setChildren(parent, items, create, fill) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  items.forEach((item, at) => fill(parent.children[at] ?? parent.appendChild(create()), item));
}

/** A long list of which only the start is in the document, with a button for more. */
export class Pager {
  static isPrinting = false; // Paper has no button to press.

  constructor(button, size, onChange) {
    Object.assign(this, { button, size, shown: size });
    button.onclick = () => {
      this.shown += 4 * size;
      onChange();
    };
  }

  cut(items) {
    if (Pager.isPrinting) return items;
    const left = items.length - this.shown;
    this.button.hidden = left <= 0;
    setText(this.button, `Show more (${left.toLocaleString("en")} not shown)`);
    return items.slice(0, this.shown);
  }
}
