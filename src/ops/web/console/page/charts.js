// Equity, and the price with the fills on it.

import {
  DAY, HOUR, MINUTE, SECOND, amountTick, byId, element, inPlot, padded, palette, quantity, readPalette, timeAxis,
  toNumber, valueAxis,
} from "./common.js";
import { capital, clock, dotted, instrumentName, instrumentOf, money, price, show } from "./parts.js";

const SPANS = { "5m": 5 * MINUTE, "1h": HOUR, "1d": DAY, "1w": 7 * DAY };
const NARROWEST_VIEW = 30 * SECOND;
const TOUCH_REACH = 14;

/** What the charts are asked to show. */
export const choice = { span: "5m", instrument: null };

const charts = new Map();
let view, fills = [], period = [0, 1];

const placeOf = (chart, fill) => [chart.valToPos(fill.time, "x"), chart.valToPos(Number(fill.price), "y")];

/** The tip of each marker is on its price. */
function drawFills(chart) {
  const size = fills.length * 8 > chart.width ? 3.5 : 5;
  inPlot(chart, 10, (pen) => {
    for (const fill of fills) {
      const [x, y] = placeOf(chart, fill), height = (fill.side === "buy" ? 1.8 : -1.8) * size;
      pen.beginPath();
      pen.moveTo(x, y);
      pen.lineTo(x + size, y + height);
      pen.lineTo(x - size, y + height);
      pen.closePath();
      pen.fillStyle = palette[fill.side === "buy" ? "long" : "short"];
      pen.fill();
    }
  });
}

function fillUnderCursor(chart) {
  const distance = (fill) => {
    const [x, y] = placeOf(chart, fill);
    return Math.hypot(x - chart.cursor.left, y - chart.cursor.top);
  };
  const near = chart.cursor.left >= 0 ? fills.filter((it) => distance(it) < TOUCH_REACH) : [];
  return near.sort((a, b) => distance(a) - distance(b))[0];
}

/** Beside the title: the figure under the pointer, or else the latest. */
function showReading(id, chart) {
  const [times, values] = chart.data, { idx } = chart.cursor, when = (time) => clock(time, view.vitals.market_time);
  const fill = id === "price" && fillUnderCursor(chart);
  if (fill) {
    const deal = `${capital(fill.side)} ${quantity(fill.qty)} at ${price(fill.price)}`;
    return show("price-reading", dotted(deal, when(fill.time)));
  }
  const value = values[idx ?? values.length - 1];
  const account = Object.keys(view.summary.accounts).length > 1 && view.charts.instrument.split(":")[0];
  const figure = id === "price" ? price(value) : dotted(account, money(value));
  show(`${id}-reading`, dotted(figure, times[idx] != null && when(times[idx])));
}

function valueRange(chart, marked) {
  const values = [...chart.data[1].filter((it) => it != null), ...marked.map((it) => Number(it.price))];
  return values.length ? padded([Math.min(...values), Math.max(...values)]) : [0, 1];
}

function create(id) {
  const box = byId(id), isPrice = id === "price";
  const line = isPrice
    ? { stroke: palette.neutral, width: 1.25 }
    : { stroke: palette.accent, width: 1.75, fill: `${palette.accent}14` };
  const chart = new uPlot({
    width: box.clientWidth,
    height: box.clientHeight,
    padding: [10, 10, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, setScale: false }, bind: { dblclick: () => null }, points: { size: 6 } },
    scales: { x: { time: false, range: () => period }, y: { range: (chart) => valueRange(chart, isPrice ? fills : []) } },
    axes: [timeAxis({ size: 26, space: 84 }), valueAxis(amountTick, { gutter: 66, space: 32 })],
    series: [{}, { points: { show: false }, pxAlign: 0, ...line }],
    hooks: { draw: isPrice ? [drawFills] : [], setCursor: [(chart) => showReading(id, chart)] },
  }, [[], []], box);
  chart.over.onclick = () => {
    const fill = isPrice && fillUnderCursor(chart);
    if (fill) box.dispatchEvent(new CustomEvent("explain", { bubbles: true, detail: fill.order }));
  };
  return charts.set(id, chart).get(id);
}

function draw() {
  readPalette();
  for (const [id, points] of [["equity", view.charts.equity ?? []], ["price", view.charts.prices ?? []]]) {
    const chart = charts.get(id) ?? create(id);
    chart.batch(() => chart.setData([points.map(([time]) => time), points.map(([, value]) => toNumber(value))]));
    showReading(id, chart);
  }
}

/** A canvas keeps its size and colours until it is made again. */
function redraw() {
  for (const chart of charts.values()) chart.destroy();
  charts.clear();
  if (view?.charts && byId("equity").clientWidth) draw();
}

export function showCharts(latest) {
  view = latest;
  byId("charts").hidden = !view.charts;
  if (!view.charts) return;
  const option = (name) => element("option", { value: name }, instrumentName(view, name));
  show("instrument", ...view.vitals.markets.map(instrumentOf).map(option));
  if (document.activeElement !== byId("instrument")) byId("instrument").value = view.charts.instrument;
  for (const button of byId("spans").children) button.ariaPressed = button.dataset.span === choice.span;

  // A run that is younger than the span still fills the width.
  const now = view.vitals.market_time;
  fills = view.charts.fills.filter(({ time }) => time <= now + SECOND);
  const first = Math.min(view.charts.prices?.find(([, value]) => value != null)?.[0] ?? now, ...fills.map((it) => it.time));
  period = [Math.max(now - SPANS[choice.span], Math.min(first, now - NARROWEST_VIEW)), now];
  draw();
}

export function startCharts(onChoice) {
  byId("instrument").onchange = ({ target }) => onChoice(Object.assign(choice, { instrument: target.value }));
  for (const button of byId("spans").children) button.onclick = () => onChoice(Object.assign(choice, button.dataset));
  new ResizeObserver(redraw).observe(byId("equity"));
  matchMedia("(prefers-color-scheme: dark)").onchange = redraw;
}
