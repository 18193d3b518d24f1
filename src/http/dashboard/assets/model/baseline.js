// The weekly baseline: how far two factors price from one, at the same volatility at the money.

import * as api from "../lib/api.js";
import { Chart } from "../lib/chart.js";
import { columnHead, h, note, panel, scroller, setChildren } from "../lib/dom.js";
import { aligned, fixed, minute, volUnit } from "../lib/format.js";
import { Empty, Region, noFit } from "../lib/region.js";

const GAPS = { price: "Price", delta: "Delta", gamma: "Gamma", vega: "Vega" };

export function baselinePanel() {
  const chart = new Chart("Two-factor less one-factor price by strike");
  const table = h("table");
  const notes = h("ul", { class: "notes" });
  const computed = h("small");
  const region = new Region(chart.element, scroller("Largest differences", table), notes);
  /** Raised while the comparison lags the fits, so that the next poll asks again. */
  let round = 0;

  /** @type {(underlying: Schema["Underlying"], status: Schema["UnderlyingStatus"]) => void} */
  function update({ id, quote }, { one_factor: one, two_factor: two }) {
    region.load([id, one.fit?.id, two.fit?.id, one.state, two.state, round], async (signal) => {
      computed.textContent = "";
      if (!one.fit) throw noFit(`one-factor fit of ${id}`, one);
      if (!two.fit) throw noFit(`two-factor fit of ${id}`, two);
      const found = await api.baseline(id, signal).catch((error) => {
        if (error.code !== "no_baseline_yet") throw error;
        round += 1;
        throw new Empty("Comparing the two fits…");
      });
      if (found.one_factor_fit !== one.fit.id || found.two_factor_fit !== two.fit.id) round += 1;
      const remarks = [
        ...found.skipped.map(({ expiry, detail }) => `${expiry}: ${detail}`),
        ...found.expiries.flatMap(({ expiry, warnings }) =>
          warnings
            .filter(({ code }) => code !== "stale_fit")
            .map(({ detail }) => `${expiry}: ${detail}`),
        ),
      ];
      if (!found.expiries.length)
        throw new Empty(remarks.join(" ") || `${id} has no expiries configured to compare.`);
      computed.textContent = `Two factors less one, ${minute(found.computed_at)}`;
      table.replaceChildren(...differences(found, quote));
      setChildren(
        notes,
        remarks.map((text) => note(text)),
      );
      chart.draw({
        x: { label: "Strike less spot, s.d." },
        y: { label: "Price gap, s.d." },
        lines: found.expiries.map(gapLine),
      });
    });
  }
  const element = panel("Baseline", region.element, computed);
  element.classList.add("baseline");
  return { element, update };
}

/**
 * Both axes are in standard deviations, so that every expiry fits one chart.
 * @param {Schema["Comparison"]} comparison
 * @param {number} index
 */
function gapLine({ expiry, spot, years, atm_normal, strikes }, index) {
  const deviation = atm_normal * Math.sqrt(years);
  return {
    label: expiry,
    color: `series-${index % 4}`,
    x: strikes.map(({ strike }) => (strike - spot) / deviation),
    y: strikes.map((row) => (row.two_factor.price - row.one_factor.price) / deviation),
  };
}

/**
 * @param {Schema["Baseline"]} baseline
 * @param {Schema["Quote"]} quote
 */
function differences({ expiries, max_gap }, quote) {
  const { unit, scale } = volUnit("normal_vol", quote);
  const columns = [
    expiries.map(({ atm_normal }) => scale * atm_normal),
    ...Object.keys(GAPS).map((name) => expiries.map(({ gaps }) => gaps[name]?.difference)),
  ].map((values) => values.map(aligned(values, 3)));
  const rows = expiries.map(({ expiry, price_gap }, index) =>
    h(
      "tr",
      {},
      h("th", { scope: "row" }, expiry),
      ...columns.map((column) => h("td", {}, column[index])),
      h(
        "td",
        { "data-tone": price_gap > max_gap && "warning" },
        `${price_gap > max_gap ? "over: " : ""}${fixed(price_gap, 4)}`,
      ),
    ),
  );
  const heads = [
    columnHead("Expiry"),
    columnHead("ATM vol", `normal, ${unit}`),
    ...Object.values(GAPS).map((name) => columnHead(name, "largest gap")),
    columnHead("Price gap", `s.d., limit ${max_gap}`),
  ];
  return [h("thead", {}, h("tr", {}, ...heads)), h("tbody", {}, ...rows)];
}
