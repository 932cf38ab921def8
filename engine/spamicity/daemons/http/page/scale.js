// A mail's points against the thresholds.

import { element, points } from "./dom.js";
import { ACTIONS } from "./wording.js";

const MARGIN = 8; // points shown on either side of the thresholds; a mail beyond that stands at the edge

export function scaleOf({ total, thresholds }) {
  const limits = Object.entries(thresholds).sort(([, one], [, other]) => one - other);
  const [low, high] = [(limits[0]?.[1] ?? total) - MARGIN, (limits.at(-1)?.[1] ?? total) + MARGIN];
  const placed = (className, at) => {
    const made = element("i", className);
    made.style.left = `${Math.max(2, Math.min(98, (100 * (at - low)) / (high - low)))}%`;
    return made;
  };
  const zones = limits.map(([action, at]) => placed(`zone ${action}`, at));
  const labels = [
    ["ham", ACTIONS.accept],
    ...limits.map(([action, at]) => [action, `${ACTIONS[action]} from ${points(at)}`]),
  ];
  const key = labels.map(([action, label]) => element("span", "", element("i", action), label));
  return element(
    "div",
    "scale",
    element("div", "track", ...zones, placed("needle", total)),
    element("div", "key", ...key),
  );
}
