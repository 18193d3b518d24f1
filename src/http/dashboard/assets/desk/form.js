// The desk's controls, and the request that they stand for.

import { choose } from "../lib/address.js";
import { Picker, UnderlyingPicker, button } from "../lib/controls.js";
import { h, setChildren, setText } from "../lib/dom.js";
import { MODEL_NAMES, volUnit } from "../lib/format.js";

const EXERCISES = { european: "European", american: "American" };
const UNITS = { desk: "Desk", analytic: "Analytic" };
const VOLS = { black_vol: "Black", normal_vol: "Normal" };

export function deskForm() {
  /** @type {(label: string, key: string, options: Record<string, string>) => Picker} */
  const picker = (label, key, options) =>
    new Picker(label, (value) => choose({ [key]: value }), options);
  const underlyings = new UnderlyingPicker();
  const expiries = expiryControl();
  const models = picker("Model", "model", MODEL_NAMES);
  const exercises = picker("Exercise", "exercise", EXERCISES);
  const units = picker("Units", "units", UNITS);
  const vols = picker("Vol", "vol", VOLS);
  const description = h("small", { class: "description" });
  const controls = [underlyings, expiries, models, exercises, units, vols];
  const element = h(
    "div",
    { class: "controls" },
    ...controls.map((own) => own.element),
    description,
  );

  /**
   * @param {Book} book
   * @param {URLSearchParams} choice
   */
  function update(book, choice) {
    const underlying = underlyings.resolve(book, choice);
    setText(description, underlying?.description ?? "");
    if (!underlying) return undefined;
    // Without a model, the service takes that of a saved calibration.
    const request = {
      underlying: underlying.id,
      expiry: choice.get("expiry") ?? firstExpiry(underlying),
      model: among(MODEL_NAMES, choice.get("model")),
      exercise: among(EXERCISES, choice.get("exercise")) ?? underlying.exercise,
      units: among(UNITS, choice.get("units")) ?? "desk",
    };
    const usual = underlying.quote === "rate_future" ? "normal_vol" : "black_vol";
    const vol = volUnit(among(VOLS, choice.get("vol")) ?? usual, underlying.quote);
    expiries.show(request.expiry);
    if (request.model) models.show(request.model);
    exercises.show(request.exercise);
    units.show(request.units);
    vols.show(vol.key);
    return { underlying, request, vol };
  }

  /** @type {(underlying: Schema["Underlying"], saved: Schema["SavedCalibration"][]) => void} */
  const offerSaved = (underlying, saved) =>
    expiries.offer([...new Set([...underlying.expiries, ...saved.map(({ expiry }) => expiry)])]);
  const showDefaults = (/** @type {Schema["PriceAnswer"]} */ answer) => models.show(answer.model);
  return { element, update, offerSaved, showDefaults };
}

/**
 * @template {string} Key
 * @param {Record<Key, string>} options
 * @param {string | null} value from the address, so anything at all
 */
function among(options, value) {
  return value && Object.hasOwn(options, value) ? /** @type {Key} */ (value) : undefined;
}

/** @param {Schema["Underlying"]} underlying */
function firstExpiry({ expiries }) {
  const today = new Date().toISOString().slice(0, 10);
  return expiries.find((expiry) => !/^\d{4}-/.test(expiry) || expiry >= today) ?? "3M";
}

/** A button for each listed expiry, and a box for any other. */
function expiryControl() {
  const buttons = h("div", { class: "segments" });
  const input = h("input", {
    type: "text",
    size: 10,
    placeholder: "other",
    "aria-label": "Other expiry",
    title: "A tenor such as 2W, a date such as 2030-06-14, or an RFC 3339 timestamp",
  });
  input.addEventListener("change", () => choose({ expiry: input.value.trim() }));
  const label = h("span", {}, "Expiry");
  const element = h(
    "div",
    { class: "field", role: "group", "aria-label": "Expiry" },
    label,
    buttons,
    input,
  );
  let listed = /** @type {string[]} */ ([]);
  let current = "";

  function mark() {
    [...buttons.children].forEach(
      (own, index) => (own.ariaPressed = `${listed[index] === current}`),
    );
    input.value = listed.includes(current) ? "" : current;
  }

  /** @param {string[]} expiries */
  function offer(expiries) {
    if (JSON.stringify(expiries) === JSON.stringify(listed)) return;
    listed = expiries;
    setChildren(
      buttons,
      listed.map((expiry) => button(expiry, () => choose({ expiry }))),
    );
    mark();
  }

  /** @param {string} expiry */
  function show(expiry) {
    if (expiry === current) return;
    current = expiry;
    mark();
  }
  return { element, offer, show };
}
