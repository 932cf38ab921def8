// The charts: mails over time, and the histogram of their scores.

import { get, latestOnly } from "./api.js";
import { byId, clock, count, day, element, moment } from "./dom.js";

const HOUR = 3600;
const SPANS = {
  hour: { period: 120, periods: 30, label: clock },
  day: { period: HOUR, periods: 24, label: clock },
  week: { period: 6 * HOUR, periods: 28, label: day },
  month: { period: 24 * HOUR, periods: 30, label: day },
};
const NAMES = { ham: "ham", spam: "spam", none: "not scored" };

const ask = latestOnly((filters) => get("log/summary", filters));

export async function showTraffic() {
  const span = SPANS[byId("span").value];
  const now = Date.now() / 1000;
  const summary = await ask({ since: Math.floor(now - span.period * span.periods), period: span.period });
  const totals = Object.entries(NAMES)
    .filter(([verdict]) => verdict !== "none" || summary.verdicts.none)
    .map(([verdict, name]) => [verdict, `${count(summary.verdicts[verdict] ?? 0)} ${name}`]);
  byId("totals").replaceChildren(...totals.map(([verdict, text]) => element("span", "", element("i", verdict), text)));

  const periods = everyPeriod(summary.volume, span, now);
  const times = [periods[0], periods[span.periods / 2], periods.at(-1)].map(({ start }) => span.label(start));
  drawBars(byId("volume"), periods, ({ start }) => moment(start), times);
  drawBars(byId("histogram"), summary.histogram, ({ low, high }) => `${low} to ${high}`, ["0", "0.5", "1"]);
}

// The service leaves out periods without mail, and starts them on its own local hour.
function everyPeriod(volume, { period, periods }, now) {
  const phase = (volume[0]?.start ?? 0) % period;
  const last = now - ((now - phase) % period);
  return Array.from({ length: periods + 1 }, (_, index) => {
    const start = Math.round(last - (periods - index) * period);
    return volume.find((counts) => counts.start === start) ?? { start, total: 0, ham: 0, spam: 0 };
  });
}

function drawBars(chart, bars, nameOf, ticks) {
  const top = roundedUp(Math.max(2, ...bars.map(({ total }) => total)));
  const describe = (bar) => `${nameOf(bar)}: ${count(bar.ham)} ham, ${count(bar.spam)} spam`;
  const columns = bars.map((bar) => {
    const column = element("div", "column");
    column.title = describe(bar);
    for (const [verdict, mails] of [["ham", bar.ham], ["spam", bar.spam], ["none", bar.total - bar.ham - bar.spam]]) {
      if (mails) column.appendChild(element("i", verdict)).style.height = `${(100 * mails) / top}%`;
    }
    return column;
  });
  const labels = (className, texts) => element("div", className, ...texts.map((text) => element("span", "", text)));
  chart.replaceChildren(
    labels("heights", [top, top / 2, 0].map(count)),
    element("div", "columns", ...columns),
    labels("ticks", ticks),
  );
  chart.ariaLabel = bars.filter(({ total }) => total).map(describe).join("; ") || "No mail";
}

// To a round number whose half is whole.
function roundedUp(number) {
  const step = Math.max(2, 10 ** Math.floor(Math.log10(number / 2)));
  return Math.ceil(number / step) * step;
}
