// Labelled form controls.

import { choose } from "./address.js";
import { h, setChildren } from "./dom.js";

/** A drop-down list. */
export class Picker {
  /**
   * @param {string} label
   * @param {(value: string) => void} onPick
   * @param {Record<string, string>} options the text of each value
   */
  constructor(label, onPick, options = {}) {
    this.select = h("select", { "aria-label": label });
    this.select.addEventListener("change", () => onPick(this.select.value));
    this.element = h("label", { class: "field" }, h("span", {}, label), this.select);
    this.offer(options);
  }

  /** @param {Record<string, string>} options */
  offer(options) {
    const items = Object.entries(options).map(([value, text]) => h("option", { value }, text));
    setChildren(this.select, items);
  }

  /** @param {string} value */
  show(value) {
    if (this.select.value !== value) this.select.value = value;
  }
}

/** The list of underlyings. Picking another forgets what belonged to the last. */
export class UnderlyingPicker extends Picker {
  constructor() {
    super("Underlying", (id) =>
      choose({ underlying: id, expiry: null, exercise: null, vol: null }),
    );
  }

  /**
   * The underlying that the address names, or else the first that has a fit.
   * @param {Book} book
   * @param {URLSearchParams} choice
   */
  resolve({ underlyings }, choice) {
    const id =
      choice.get("underlying") ?? (underlyings.find(({ fit }) => fit) ?? underlyings[0])?.id;
    this.offer(Object.fromEntries(underlyings.map(({ id }) => [id, id])));
    this.show(id);
    return underlyings.find((underlying) => underlying.id === id);
  }
}

/**
 * @param {string} label
 * @param {{ min: number, max: number, step: number, value: number }} range
 * @param {() => void} onMove
 */
export function slider(label, range, onMove) {
  const input = h("input", { type: "range", "aria-label": label, ...range });
  const output = h("output", {}, range.value.toFixed(2));
  input.addEventListener("input", () => {
    output.value = input.valueAsNumber.toFixed(2);
    onMove();
  });
  const element = h("label", { class: "field" }, h("span", {}, label), input, output);
  return { element, value: () => input.valueAsNumber };
}

/**
 * @param {string} text
 * @param {() => void} onPress
 * @param {Parameters<typeof h>[1]} attributes
 */
export function button(text, onPress, attributes = {}) {
  const element = h("button", { type: "button", ...attributes }, text);
  element.addEventListener("click", onPress);
  return element;
}
