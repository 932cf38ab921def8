// A mail's score against the thresholds. The scale is in log-odds, because thresholds crowd at a spamicity near 1.

import { element, signed } from "./dom.js";

const MARGIN = 8; // log-odds shown on either side of the thresholds
const FARTHEST = 40; // a spamicity of exactly 0 or 1 has no log-odds

export function drawScale(scale, result, thresholds) {
  const limits = Object.entries(thresholds)
    .filter(([, spamicity]) => spamicity !== null)
    .map(([action, spamicity]) => ({
      action,
      label: `${action} from ${spamicity.toFixed(4)}`,
      at: bounded(action === "tag" ? result.threshold : Math.log(spamicity / (1 - spamicity))),
    }))
    .sort((one, other) => one.at - other.at);
  const score = bounded(result.log_odds);
  const low = Math.min(limits[0].at - MARGIN, score - 1);
  const high = Math.max(limits.at(-1).at + MARGIN, score + 1);
  const percent = (logOdds) => `${(100 * (logOdds - low)) / (high - low)}%`;
  const placed = (className, logOdds) => {
    const made = element("i", className);
    made.style.left = percent(logOdds);
    return made;
  };

  const zones = limits.map(({ action, at }) => placed(`zone ${action}`, at));
  const key = [{ action: "ham", label: "accept" }, ...limits].map(({ action, label }) =>
    element("span", "", element("i", action), label),
  );
  scale.replaceChildren(
    element("div", "track", ...zones, placed("needle", score)),
    element("div", "key", ...key, element("span", "last", `log-odds ${signed(result.log_odds)}`)),
  );
  scale.ariaLabel = `Spamicity ${result.spamicity.toFixed(4)}; ${limits.map(({ label }) => label).join(", ")}`;
}

const bounded = (logOdds) => Math.max(-FARTHEST, Math.min(FARTHEST, logOdds));
