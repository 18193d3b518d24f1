// What a strip was priced from, as a row of headline figures.

import { fact } from "../lib/dom.js";
import { fixed, level, localVol, minute, percent } from "../lib/format.js";

/** @param {import("./view.js").Priced} priced */
export function summarize({ answer, underlying }) {
  const { params, fit, foreign_rate, dividend_yield } = answer;
  const facts = [
    fact("Spot", level(answer.spot), underlying.marked_at ? "mark" : "close"),
    fact("Expiry", minute(answer.expiry ?? answer.as_of), `${fixed(365 * answer.years, 1)} d`),
    fact("Rate", percent(answer.rate)),
    foreign_rate != null && fact("Foreign rate", percent(foreign_rate)),
    dividend_yield != null && fact("Dividend yield", percent(dividend_yield)),
    fact("Vol at spot", localVol(answer.vol, answer.quote)),
    params.x != null && fact("Exponent x", fixed(params.x, 3)),
    params.vol_of_vol != null && fact("Vol of vol", percent(params.vol_of_vol)),
    params.correlation != null &&
      fact(
        "Correlation",
        fixed(params.correlation, 3),
        answer.quote === "rate_future" ? "with the rate" : "",
      ),
    params.shift && fact("Shift", level(params.shift)),
    fit && fact(`Fit to ${fit.source}`, fit.data_through, fit.stale ? "stale" : ""),
    fact("Valued at", minute(answer.as_of)),
  ];
  return facts.filter((item) => item instanceof Element);
}
