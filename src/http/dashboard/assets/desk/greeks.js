// One Greek by strike, for calls and puts.

import { Chart } from "../lib/chart.js";
import { Picker } from "../lib/controls.js";
import { panel } from "../lib/dom.js";
import { MEASURES, measuresOf } from "./measures.js";

export function greeksPanel() {
  const chart = new Chart("The chosen Greek by strike");
  let wanted = "delta";
  /** @type {Schema["PriceAnswer"] | undefined} */
  let answer;
  const picker = new Picker("Greek", (measure) => {
    wanted = measure;
    draw();
  });

  function draw() {
    if (!answer) return;
    const { strikes, spot, units } = answer;
    const measures = measuresOf(answer);
    const measure = measures.find((own) => own === wanted) ?? "delta";
    picker.offer(Object.fromEntries(measures.map((own) => [own, MEASURES[own].name])));
    picker.show(measure);
    const { name, [units]: unit } = MEASURES[measure];
    const x = strikes.map((row) => row.strike);
    const y = (/** @type {Schema["Side"]} */ side) =>
      strikes.map((row) => row[side][measure] ?? null);
    chart.draw({
      x: { label: "Strike" },
      y: { label: unit ? `${name}, ${unit}` : name },
      marker: spot,
      lines: [
        { label: "Call", color: "call", style: "bold", x, y: y("call") },
        { label: "Put", color: "put", style: "dashed", x, y: y("put") },
      ],
    });
  }

  /** @param {import("./view.js").Priced} priced */
  function show(priced) {
    answer = priced.answer;
    draw();
  }
  return { element: panel("Greeks", chart.element, picker.element), show };
}
