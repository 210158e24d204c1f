// The stretch of time that every chart shows, and zooming it.

const NARROWEST_VIEW = 20;

const whole = { from: Math.min(result.from, curve.time[0] ?? Infinity) };
whole.to = Math.max(result.to, curve.time.at(-1) ?? 0, whole.from + SECOND);
const curveStep = (whole.to - whole.from) / Math.max(curve.time.length - 1, 1);
const view = { ...whole, instrument: null, chosen: null };
const charts = new Map();

function zoom(from, to) {
  const span = clamp(to - from, NARROWEST_VIEW, whole.to - whole.from);
  view.from = Math.round(clamp((from + to - span) / 2, whole.from, whole.to - span));
  view.to = Math.round(view.from + span);
  for (const chart of charts.values()) chart.batch(() => chart.setScale("x", { min: view.from, max: view.to }));
  byId("view").textContent = period(view.from, view.to);
  byId("earlier").disabled = view.from <= whole.from;
  byId("later").disabled = view.to >= whole.to;
  byId("reset").disabled = byId("zoom-out").disabled = byId("earlier").disabled && byId("later").disabled;
  byId("tip").hidden = true;
}

const resetZoom = () => zoom(whole.from, whole.to);

/** Moves each edge by a share of the present width. */
function moveEdges(left, right) {
  const span = view.to - view.from;
  zoom(view.from + left * span, view.to + right * span);
}

function zoomToTrade(trade) {
  view.chosen = trade;
  if (trade.instrument !== view.instrument.name) {
    pickInstrument(trade.instrument);
    drawCharts();
  }
  const closed = trade.closed ?? whole.to;
  const margin = Math.max(closed - trade.opened, 4 * curveStep);
  zoom(trade.opened - margin, closed + margin);
  byId("charts").scrollIntoView({ block: "end" });
}

/** How many of the sorted `times` are before `time`. */
function countBefore(times, time) {
  let low = 0, high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The lowest and highest of the lines in view, with the points just outside it, which they run to. */
function extent(lines, more = []) {
  const start = Math.max(countBefore(curve.time, view.from) - 1, 0), end = countBefore(curve.time, view.to) + 1;
  let low = Infinity, high = -Infinity;
  for (const values of [...lines.map((line) => line.slice(start, end)), more]) {
    for (const value of values) {
      if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  return low > high ? [0, 1] : [low, high];
}
