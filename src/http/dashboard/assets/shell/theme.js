// Light, dark, or as the system has it. Charts redraw on the window's `themechange` event.

import { button } from "../lib/controls.js";

const KEY = "pathint-theme";
const THEMES = ["system", "light", "dark"];

export function themeButton() {
  let index = Math.max(0, THEMES.indexOf(localStorage.getItem(KEY) ?? ""));
  const element = button("", () => {
    index = (index + 1) % THEMES.length;
    localStorage.setItem(KEY, THEMES[index]);
    apply();
  });
  function apply() {
    document.documentElement.dataset.theme = THEMES[index];
    element.textContent = `Theme: ${THEMES[index]}`;
    dispatchEvent(new Event("themechange"));
  }
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", apply);
  apply();
  return element;
}
