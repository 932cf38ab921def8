// The chart of what became of the mail. Checks through the API are no mail.

import { get, latestOnly } from "./api.js";
import { byId, clock, count, day, element, moment } from "./dom.js";
import { ACTIONS } from "./wording.js";

const HOUR = 3600;
const SPANS = {
  hour: { period: 120, periods: 30, label: clock },
  day: { period: HOUR, periods: 24, label: clock },
  week: { period: 6 * HOUR, periods: 28, label: day },
  month: { period: 24 * HOUR, periods: 30, label: day },
};
const ALWAYS_NAMED = ["accept", "tag", "reject"];
const SHOWN = ["accept", "tag", "quarantine", "reject", "discard", "tempfail"]; // from the bottom up

const ask = latestOnly((filters) => get("log/summary", filters));

export async function showTraffic() {
  const span = SPANS[byId("span").value];
  const now = Date.now() / 1000;
  const summary = await ask({
    since: Math.floor(now - span.period * span.periods),
    period: span.period,
    mail_only: true,
  });
  const named = SHOWN.filter((action) => summary.actions[action] || ALWAYS_NAMED.includes(action));
  byId("totals").replaceChildren(
    ...named.map((action) => element("span", "", element("i", action), amountOf(summary, action))),
  );
  const periods = everyPeriod(summary.volume, span, now);
  drawBars(
    byId("volume"),
    periods,
    [periods[0], periods[span.periods / 2], periods.at(-1)].map(({ start }) => span.label(start)),
  );
}

const amountOf = ({ actions }, action) => `${count(actions[action] ?? 0)} ${ACTIONS[action]}`;

// The service leaves out periods without mail, and starts them on its own local hour.
function everyPeriod(volume, { period, periods }, now) {
  const phase = (volume[0]?.start ?? 0) % period;
  const last = now - ((now - phase) % period);
  return Array.from({ length: periods + 1 }, (_, index) => {
    const start = Math.round(last - (periods - index) * period);
    return volume.find((counts) => counts.start === start) ?? { start, total: 0, actions: {} };
  });
}

function drawBars(chart, bars, ticks) {
  const top = roundedUp(Math.max(2, ...bars.map(({ total }) => total)));
  const present = (bar) => SHOWN.filter((action) => bar.actions[action]);
  const describe = (bar) =>
    `${moment(bar.start)}: ${
      present(bar)
        .map((action) => amountOf(bar, action))
        .join(", ") || "no mail"
    }`;
  const columns = bars.map((bar) => {
    const column = element("div", "column");
    column.title = describe(bar);
    for (const action of present(bar)) {
      column.appendChild(element("i", action)).style.height = `${(100 * bar.actions[action]) / top}%`;
    }
    return column;
  });
  const labels = (className, texts) => element("div", className, ...texts.map((text) => element("span", "", text)));
  chart.replaceChildren(
    labels("heights", [top, top / 2, 0].map(count)),
    element("div", "columns", ...columns),
    labels("ticks", ticks),
  );
  chart.ariaLabel =
    bars
      .filter(({ total }) => total)
      .map(describe)
      .join("; ") || "No mail";
}

// To a round number whose half is whole.
function roundedUp(number) {
  const step = Math.max(2, 10 ** Math.floor(Math.log10(number / 2)));
  return Math.ceil(number / step) * step;
}
