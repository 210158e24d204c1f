"use strict";

const PAGE_SIZE = 15;
const NARROWEST_VIEW = 20;
const MARKER_SPACING = 18;
const HOVER_REACH = 12;

// ---- Tables

const nameCell = (text) => element("td", { className: "name", title: text }, text);
const heads = (className, ...titles) => titles.map((title) => styled("th", className, title));

function showTable(id, headings, rows, whenEmpty) {
  const table = element("table", {}, element("thead", {}, row(...headings)), element("tbody", {}, ...rows));
  byId(id).replaceChildren(rows.length ? table : styled("p", "muted", whenEmpty));
}

// ---- Numbers and times

const ratio = (value) => format(value, places(2));
const change = (value) => percent(value, 2, SIGNED);
const fall = (value) => change(value == null ? null : -value);
const money = (value, more) => format(value, { ...places(moneyPlaces), ...more });
const signedMoney = (value) => money(value, SIGNED);

function period(from, to) {
  const write = to - from >= 10 * DAY ? date : to - from >= HOUR ? minute : second;
  return `${write(from)} to ${write(to)}`;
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

// ---- The run

function readTrade(fields, index) {
  const [strategy, account, symbol, side, opened, closed, qty, entry, exit, , fees, funding, profit, gain, cause, tag, id] = fields;
  return {
    number: index + 1, instrument: `${account}:${symbol}`, strategy, side, opened, closed, cause, tag: tag ?? "", id,
    qty: toNumber(qty), entry: toNumber(entry), exit: toNumber(exit),
    fees: toNumber(fees), funding: toNumber(funding), profit: toNumber(profit), gain: toNumber(gain),
  };
}

/** As many places as the prices have, up to eight digits: an average entry can have any number. */
function pricePlaces(closes) {
  const sample = closes.filter((close) => close != null).slice(0, 200);
  if (!sample.length) return null;
  const written = Math.max(...sample.map((close) => (close.split(".")[1] ?? "").replace(/0+$/, "").length));
  return clamp(Math.min(written, 7 - magnitude(sample[0])), 0, 20);
}

function readInstruments(prices, trades) {
  const found = new Map();
  const add = (name, closes) => found.set(name, { name, closes, places: pricePlaces(closes), trades: [] }).get(name);
  for (const { instrument, close } of prices) add(instrument, close);
  for (const trade of trades) (found.get(trade.instrument) ?? add(trade.instrument, [])).trades.push(trade);
  if (!found.size) add("No prices", []);
  return found;
}

function price(value, instrument) {
  const digits = instruments.get(instrument).places;
  return format(value, digits == null ? { maximumSignificantDigits: 8 } : places(digits));
}

const run = JSON.parse(byId("run").textContent);
const trades = JSON.parse(byId("trades").textContent).map(readTrade);
const { summary, curve } = run;
const result = summary.backtest;
const instruments = readInstruments(run.prices, trades);
// Cents would hide everything in an account of one bitcoin.
const moneyPlaces = result.start_equity >= 100 ? 2 : Math.min(6 - magnitude(result.start_equity), 8);

// ---- Heading and measures

function showHeading() {
  document.title = `${run.name} · Lanyard backtest`;
  byId("name").textContent = run.name;
  byId("period").textContent = [
    `${period(result.from, result.to)} UTC`,
    duration(result.to - result.from).replace(" ", "\u00a0"),
    `${money(result.start_equity)} to ${money(result.end_equity)} ${result.currency}`,
  ].join(" · ");
  const counts = [plural(summary.events, "event"), plural(summary.orders, "order"), plural(summary.fills, "fill")];
  byId("version").textContent = [...counts, `Lanyard ${run.version}`].join(" · ");
}

function showAlarms() {
  const alarm = (title, detail) => byId("alarms").append(element("p", {}, element("b", {}, title), " ", detail));
  for (const [name, { status, reason }] of Object.entries(summary.strategies)) {
    if (status !== "active") alarm(`Strategy ${name} ended the run ${status}.`, reason ?? "");
  }
  const liquidated = trades.filter((trade) => trade.cause === "liquidation").length;
  if (liquidated) alarm(`${plural(liquidated, "trade")} ended in liquidation.`, "");
  if (summary.script_errors) alarm(`${plural(summary.script_errors, "script error")}.`, "See the incidents below.");
}

function measure(title, value, hint, { className = "", unit } = {}) {
  const figure = styled("dd", `value ${className}`, value);
  if (unit) figure.append(" ", element("small", {}, unit));
  return element("div", {}, element("dt", {}, title), figure, styled("dd", "hint", hint));
}

function showMeasures() {
  const unit = result.currency;
  const yearly = result.annual_return == null ? "" : ` · ${percent(result.annual_return, 1, SIGNED)} a year`;
  const interest = Number(result.interest) ? `, besides ${money(Math.abs(result.interest))} of interest` : "";
  const open = trades.filter((trade) => trade.closed == null).length;
  const earned = `${signedMoney(result.profit)} ${unit} net${yearly}`;
  byId("headline").append(
    measure("Return", change(result.return), earned, { className: tone(result.return) }),
    measure("Buy and hold", change(result.buy_and_hold), "Buying at the start and never selling"),
    measure("Max drawdown", fall(result.max_drawdown), "Deepest fall from a peak of equity"),
    measure("Sharpe", ratio(result.sharpe), "Return for its volatility, annualized"),
  );
  byId("measures").append(
    measure("Trades", count(result.trades), "Positions opened and closed", { unit: open && `and ${count(open)} open` }),
    measure("Win rate", percent(result.win_rate, 1), "Share of trades that gained"),
    measure("Profit factor", ratio(result.profit_factor), "Gains divided by losses"),
    measure("Sortino", ratio(result.sortino), "Like Sharpe, but only falls are risk"),
    measure("Exposure", percent(result.exposure, 1), "Share of the time in a position"),
    measure("Fees", money(result.fees), `Paid on fills${interest}`, { unit }),
    measure("Funding", signedMoney(result.funding), "Received, or paid if negative", { unit }),
    measure("Refusals", count(summary.refusals), "Orders that were not let through"),
  );
}

// ---- Monthly returns

function monthCell(month, largest) {
  if (month?.return == null) return cell("");
  const node = cell("number heat", change(month.return));
  node.title = `${month.month}: buy and hold ${change(month.buy_and_hold)}`;
  node.style.setProperty("--tint", month.return < 0 ? "var(--loss)" : "var(--gain)");
  node.style.setProperty("--heat", `${45 * Math.sqrt(Math.abs(month.return) / largest)}%`);
  return node;
}

function compound(months, key) {
  const known = months.filter((month) => month?.[key] != null);
  return known.length ? known.reduce((total, month) => total * (1 + Number(month[key])), 1) - 1 : null;
}

function showMonths() {
  const years = new Map();
  for (const month of result.months) {
    const [year, number] = month.month.split("-");
    if (!years.has(year)) years.set(year, MONTHS.map(() => null));
    years.get(year)[number - 1] = month;
  }
  const largest = Math.max(0.01, ...result.months.map((month) => Math.abs(month.return)));
  const rows = [...years].map(([year, months]) => {
    const total = compound(months, "return");
    return row(
      cell("muted", year),
      ...months.map((month) => monthCell(month, largest)),
      cell(`number total pinned ${tone(total)}`, change(total)),
      cell("number muted", change(compound(months, "buy_and_hold"))),
    );
  });
  const headings = [...heads("", "", ...MONTHS), ...heads("pinned", "Year"), ...heads("", "Buy and hold")];
  showTable("months", headings, rows, "No months.");
}

// ---- Details

function showRefusals() {
  const reasons = Object.entries(result.refusals).sort((a, b) => b[1] - a[1]);
  const rows = reasons.map(([reason, times]) => {
    const meter = styled("i", "meter");
    meter.style.width = `${(100 * times) / reasons[0][1]}%`;
    return row(cell("", reason), cell("prose", meter), cell("number", count(times)));
  });
  showTable("refusals", [...heads("", "Reason", ""), ...heads("number", "Orders")], rows, "No order was refused.");
}

function showIncidents() {
  const rows = result.incidents.map(({ time, text }) => row(cell("muted", second(time)), cell("prose wide", text)));
  const title = rows.length < 100 ? "What happened" : "What happened (the first 100)";
  showTable("incidents", heads("", "Time", title), rows, "There were none.");
}

function paramChip([key, value]) {
  return styled("span", "chip", styled("span", "muted", key), " ", typeof value === "string" ? value : JSON.stringify(value));
}

function showStrategies() {
  const params = new Map(Object.entries(result.params));
  const rows = Object.entries(summary.strategies).map(([name, strategy]) => row(
    nameCell(name),
    cell(strategy.status === "active" ? "" : "loss", strategy.status),
    cell("prose", ...Object.entries(params.get(name) ?? {}).map(paramChip)),
    cell(`number ${tone(strategy.realized_pnl)}`, signedMoney(strategy.realized_pnl)),
    cell("number", money(strategy.fees)),
    cell("number", signedMoney(strategy.funding)),
  ));
  const headings = [...heads("", "Name", "Status", "Params"), ...heads("number", "Realized", "Fees", "Funding")];
  showTable("strategies", headings, rows, "There were none.");
}

function gapChips({ gaps, first_gaps: listed }) {
  const chips = listed.map(([from, to]) => styled("span", "chip", `${duration(to - from)} from ${minute(from)}`));
  if (gaps > listed.length) chips.push(`and ${count(gaps - listed.length)} more`);
  return gaps ? chips : [styled("span", "muted", "None")];
}

function showData() {
  const rows = result.data.map((source) => row(
    nameCell(source.instrument),
    cell("", source.kind),
    cell("", period(source.from, source.to)),
    cell("number", count(source.rows)),
    cell("prose", ...gapChips(source)),
  ));
  const headings = [...heads("", "Instrument", "Kind", "Period"), ...heads("number", "Rows"), ...heads("", "Gaps")];
  showTable("data", headings, rows, "There was none.");
}

function showNotes() {
  const withCode = (note) => note.split(/`(.+?)`/).map((part, index) => (index % 2 ? element("code", {}, part) : part));
  byId("notes").append(element("ul", {}, ...result.notes.map((note) => element("li", {}, ...withCode(note)))));
  byId("notes").parentElement.hidden = !result.notes.length;
}

// ---- The table of trades

// Times are shown no finer than they are, to leave room for the rest.
const tradeTime = trades.some(({ opened, closed }) => opened % MINUTE >= SECOND || closed % MINUTE >= SECOND) ? second : minute;
const varies = (key) => trades.some((trade) => trade[key] !== trades[0][key]);
const COLUMNS = [
  { key: "number", title: "#", draw: (number) => cell("muted", count(number)) },
  varies("strategy") && { key: "strategy", title: "Strategy", draw: nameCell },
  varies("instrument") && { key: "instrument", title: "Instrument", draw: nameCell },
  { key: "side", title: "Side", draw: (side) => cell(side, side === "long" ? "▲\u00a0Long" : "▼\u00a0Short") },
  { key: "opened", title: "Opened", draw: (time) => cell("", tradeTime(time)) },
  { key: "closed", title: "Closed", draw: (time) => (time == null ? cell("muted", "Still open") : cell("", tradeTime(time))) },
  { key: "qty", title: "Quantity", figure: quantity },
  { key: "entry", title: "Entry", figure: price },
  { key: "exit", title: "Exit", figure: price },
  { key: "fees", title: "Fees", figure: (fees) => money(fees) },
  trades.some((trade) => trade.funding) && { key: "funding", title: "Funding", figure: signedMoney },
  { key: "profit", title: "Profit", figure: signedMoney, toned: true, className: "pinned" },
  { key: "gain", title: "Return", figure: change, toned: true },
  { key: "cause", title: "Closed by", draw: (cause) => cell(cause === "liquidation" ? "loss" : "", words(cause)) },
  trades.some((trade) => trade.tag) && { key: "tag", title: "Tag", draw: nameCell },
].filter(Boolean);

const listing = { order: trades, key: "number", descending: false, page: 0, headings: [] };

function sortTrades(key) {
  listing.descending = key === listing.key && !listing.descending;
  listing.key = key;
  const sign = listing.descending ? -1 : 1;
  const known = trades.filter((trade) => trade[key] != null);
  known.sort((a, b) => (a[key] < b[key] ? -sign : a[key] > b[key] ? sign : 0));
  listing.order = known.concat(trades.filter((trade) => trade[key] == null));
  showPage(0);
}

function tradeCell(trade, { key, draw, figure, toned, className = "" }) {
  const value = trade[key];
  return draw ? draw(value) : cell(`number ${className} ${toned ? tone(value) : ""}`, figure(value, trade.instrument));
}

function tradeRow(trade) {
  const node = row(...COLUMNS.map((column) => tradeCell(trade, column)));
  node.tabIndex = 0;
  node.title = `Opened by order ${trade.id}`;
  node.classList.toggle("chosen", trade === view.chosen);
  node.onclick = () => {
    byId("trade-list").querySelector(".chosen")?.classList.remove("chosen");
    node.classList.add("chosen");
    zoomToTrade(trade);
  };
  node.onkeydown = (event) => event.key === "Enter" && node.click();
  return node;
}

function showPage(page) {
  listing.page = page;
  const start = page * PAGE_SIZE, end = Math.min(start + PAGE_SIZE, trades.length);
  byId("trade-list").querySelector("tbody").replaceChildren(...listing.order.slice(start, end).map(tradeRow));
  byId("page").textContent = `${count(start + 1)}–${count(end)} of ${count(trades.length)}`;
  byId("first").disabled = byId("previous").disabled = start === 0;
  byId("last").disabled = byId("next").disabled = end === trades.length;
  COLUMNS.forEach(({ key }, index) => {
    listing.headings[index].ariaSort = key !== listing.key ? null : listing.descending ? "descending" : "ascending";
  });
}

function showTrades() {
  listing.headings = COLUMNS.map(({ key, title, figure, className = "" }) =>
    styled("th", figure ? `number ${className}` : "", element("button", { onclick: () => sortTrades(key) }, title)));
  showTable("trade-list", listing.headings, trades.slice(0, 1).map(tradeRow), "No trade was made.");
  byId("pager").hidden = trades.length <= PAGE_SIZE;
  byId("choose").hidden = !trades.length;
  byId("first").onclick = () => showPage(0);
  byId("previous").onclick = () => showPage(listing.page - 1);
  byId("next").onclick = () => showPage(listing.page + 1);
  byId("last").onclick = () => showPage(Math.ceil(trades.length / PAGE_SIZE) - 1);
  if (trades.length) showPage(0);
}

// ---- Zoom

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

// ---- Axes

const percentTick = (value, step) => percent(value, tickPlaces(step * 100));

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

// ---- Markers

const markers = { all: [], times: [], drawn: [] };

function pickInstrument(name) {
  view.instrument = instruments.get(name);
  byId("instrument").value = name;
  markers.all = view.instrument.trades.flatMap(markersOf).sort((a, b) => a.time - b.time);
  markers.times = markers.all.map((marker) => marker.time);
}

function markersOf(trade) {
  const entry = { trade, kind: "entry", time: trade.opened, price: trade.entry };
  return trade.closed == null ? [entry] : [entry, { trade, kind: "exit", time: trade.closed, price: trade.exit }];
}

const markersInView = () => markers.all.slice(countBefore(markers.times, view.from), countBefore(markers.times, view.to + 1));

/** Keeps one entry and one exit in each of `columns` stretches of the view, and the chosen trade. */
function thinOut(crowd, columns) {
  const last = { entry: -1, exit: -1 };
  return crowd.filter(({ trade, kind, time }) => {
    // Exits are half a column along, to spread the markers out.
    const column = Math.floor((columns * (time - view.from)) / (view.to - view.from) + (kind === "exit" ? 0.5 : 0));
    const first = column !== last[kind];
    last[kind] = column;
    return first || trade === view.chosen;
  });
}

function traceMarker(pen, { trade, kind, x, y }, size) {
  pen.beginPath();
  if (kind === "entry") {
    const up = trade.side === "long" ? size : -size;
    pen.moveTo(x, y - 1.5 * up);
    pen.lineTo(x + 1.4 * size, y + up);
    pen.lineTo(x - 1.4 * size, y + up);
    pen.closePath();
  } else if (trade.side === "long") pen.arc(x, y, size, 0, 2 * Math.PI);
  else pen.rect(x - 0.9 * size, y - 0.9 * size, 1.8 * size, 1.8 * size);
}

function drawMarker(pen, marker, size) {
  const colours = [palette[marker.trade.side], palette.card];
  [pen.fillStyle, pen.strokeStyle] = marker.kind === "entry" ? colours : colours.reverse();
  pen.lineWidth = marker.kind === "entry" ? 1 : 1.6;
  traceMarker(pen, marker, marker.trade === view.chosen ? 6 : size);
  pen.fill();
  pen.stroke();
}

function joinEnds(pen, trade, place) {
  const [entry, exit] = markersOf(trade).map(place);
  if (!exit) return;
  pen.strokeStyle = palette[trade.side];
  pen.lineWidth = 1;
  pen.beginPath();
  pen.moveTo(entry.x, entry.y);
  pen.lineTo(exit.x, exit.y);
  pen.stroke();
}

/** An entry points at its price from below or above, so that it does not hide the exit of a reversal. */
function standAside(marker) {
  if (marker.kind === "exit") return marker;
  return { ...marker, y: marker.y + (marker.trade.side === "long" ? 9 : -9) };
}

function drawMarkers(chart) {
  const place = (marker) => ({ ...marker, x: chart.valToPos(marker.time, "x"), y: chart.valToPos(marker.price, "y") });
  const inView = markersInView(), columns = chart.bbox.width / uPlot.pxRatio / MARKER_SPACING;
  const crowded = inView.length > 3 * columns;
  markers.drawn = (crowded ? thinOut(inView, columns) : inView).map(place).map(standAside);
  if (!crowded) inPlot(chart, 0, (pen) => new Set(inView.map(({ trade }) => trade)).forEach((trade) => joinEnds(pen, trade, place)));
  const size = crowded ? 3.4 : 4.2;
  inPlot(chart, 9, (pen) => markers.drawn.forEach((marker) => drawMarker(pen, marker, size)));
  showCaption(markers.drawn.length, inView.length);
}

function showCaption(drawn, inView) {
  const sentences = [`Entries and exits in view: ${count(inView)}.`];
  if (drawn < inView) sentences.push(`${count(drawn)} are marked; zoom in for the rest.`);
  if (view.to - view.from < 50 * curveStep) {
    sentences.push(`The lines have a point about every ${duration(curveStep)}, and the markers are exact.`);
  }
  byId("marked").textContent = sentences.join(" ");
}

function shadeChosen(chart) {
  const trade = view.chosen;
  if (trade?.instrument !== view.instrument.name) return;
  const [left, right] = [trade.opened, trade.closed ?? whole.to].map((time) => chart.valToPos(time, "x"));
  inPlot(chart, 0, (pen, height) => {
    pen.fillStyle = `${palette.accent}18`;
    pen.fillRect(left, 0, Math.max(right - left, 1), height);
  });
}

// ---- Hovering

function markerNear({ left, top }) {
  const distance = ({ x, y }) => Math.hypot(x - left, y - top);
  return markers.drawn.filter((marker) => distance(marker) <= HOVER_REACH).sort((a, b) => distance(a) - distance(b))[0];
}

function describeMarker({ trade, kind }) {
  return [`Trade ${count(trade.number)}: ${trade.side} ${kind}`, {
    Strategy: trade.strategy,
    Quantity: quantity(trade.qty),
    Entry: `${price(trade.entry, trade.instrument)} at ${tradeTime(trade.opened)}`,
    Exit: trade.closed == null ? "Still open" : `${price(trade.exit, trade.instrument)} at ${tradeTime(trade.closed)}`,
    Profit: `${signedMoney(trade.profit)} (${change(trade.gain)})`,
    "Closed by": trade.cause && words(trade.cause),
    Tag: trade.tag,
    Order: trade.id,
  }];
}

function describePoint(index) {
  return [`${(curveStep < MINUTE ? second : minute)(curve.time[index])} UTC`, {
    Equity: money(curve.equity[index]),
    "Buy and hold": money(curve.hold[index]),
    Drawdown: fall(curve.drawdown[index]),
    Price: price(view.instrument.closes[index], view.instrument.name),
  }];
}

function showTip(chart, event) {
  const marker = chart === charts.get("price") && markerNear(chart.cursor);
  if (!marker && chart.cursor.idx == null) return;
  const [title, facts] = marker ? describeMarker(marker) : describePoint(chart.cursor.idx);
  const terms = Object.entries(facts).filter(([, value]) => value);
  const list = terms.flatMap(([term, value]) => [element("dt", {}, term), element("dd", {}, value)]);
  const tip = byId("tip"), card = byId("charts").getBoundingClientRect();
  tip.replaceChildren(element("b", {}, title), element("dl", {}, ...list));
  tip.hidden = false;
  const x = event.clientX - card.left, y = event.clientY - card.top, gap = 16;
  const left = x + tip.offsetWidth + 2 * gap < card.width ? x + gap : x - gap - tip.offsetWidth;
  tip.style.left = `${Math.max(left, 4)}px`;
  tip.style.top = `${Math.min(y + gap, card.height - tip.offsetHeight - 4)}px`;
}

// ---- Charts

function zoomToSelection(chart) {
  const { left, width } = chart.select;
  chart.setSelect({ width: 0, height: 0 }, false);
  if (width > 3) zoom(chart.posToVal(left, "x"), chart.posToVal(left + width, "x"));
}

function drawChart(id, { lines, range, label, gutter, overlay = [] }) {
  const box = byId(id);
  const chart = new uPlot({
    width: box.clientWidth,
    height: box.clientHeight,
    padding: [8, 16, 0, 0],
    legend: { show: false },
    cursor: {
      y: false,
      drag: { setScale: false },
      bind: { dblclick: () => resetZoom },
      sync: { key: "report", filters: { pub: (type) => type === "mousemove" || type === "mouseleave" } },
    },
    scales: { x: { time: false, range: () => [view.from, view.to] }, y: { range } },
    axes: [
      axis(timeLabel, { size: 24, space: 72, incrs: TIME_STEPS, splits: timeTicks }),
      axis(label, { size: (_chart, labels) => Math.max(gutter, labelWidth(labels ?? [])), space: 24 }),
    ],
    series: [{}, ...lines.map(({ values, ...style }) => ({ points: { show: false }, pxAlign: 0, width: 1.25, ...style }))],
    hooks: { setSelect: [zoomToSelection], drawAxes: [shadeChosen], draw: overlay },
  }, [curve.time, ...lines.map((line) => line.values)], box);
  chart.over.addEventListener("mousemove", (event) => showTip(chart, event));
  chart.over.addEventListener("mouseleave", () => (byId("tip").hidden = true));
  charts.set(id, chart);
}

/** One width for every value axis, so that the charts line up unless a label needs more. */
function gutterWidth() {
  const { name, closes, trades } = view.instrument;
  const sample = closes.findLast((close) => close != null) ?? trades[0]?.entry;
  return labelWidth([money(result.start_equity), price(sample, name)]);
}

function drawCharts() {
  for (const chart of charts.values()) chart.destroy();
  readPalette();
  const gutter = gutterWidth();
  const equity = [{ values: curve.equity.map(toNumber), stroke: palette.accent, width: 1.75 }];
  if (byId("show-hold").checked) equity.unshift({ values: curve.hold.map(toNumber), stroke: palette.neutral });
  const falls = curve.drawdown.map((share) => -share);
  const closes = curve.time.map((_, index) => toNumber(view.instrument.closes[index]));
  drawChart("equity", {
    gutter, label: amountTick, lines: equity,
    range: () => padded(extent(equity.map((line) => line.values))),
  });
  drawChart("drawdown", {
    gutter, label: percentTick, lines: [{ values: falls, stroke: palette.loss, fill: `${palette.loss}26` }],
    range: () => {
      const deepest = Math.min(extent([falls])[0], -1e-4);
      return [1.08 * deepest, -0.03 * deepest];
    },
  });
  drawChart("price", {
    gutter, label: amountTick, lines: [{ values: closes, stroke: palette.neutral }], overlay: [drawMarkers],
    range: () => padded(extent([closes], markersInView().map((marker) => marker.price))),
  });
  zoom(view.from, view.to);
}

function followPage() {
  const setPrinting = (printing) => {
    document.documentElement.classList.toggle("printing", printing);
    drawCharts();
  };
  addEventListener("beforeprint", () => setPrinting(true));
  addEventListener("afterprint", () => setPrinting(false));
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawCharts);
  new ResizeObserver(() => {
    for (const [id, chart] of charts) chart.setSize({ width: byId(id).clientWidth, height: byId(id).clientHeight });
  }).observe(byId("equity"));
}

function showCharts() {
  const busiestFirst = [...instruments.values()].sort((a, b) => b.trades.length - a.trades.length);
  byId("instrument").append(...busiestFirst.map(({ name }) => element("option", { value: name }, name)));
  byId("instrument").onchange = (event) => {
    pickInstrument(event.target.value);
    drawCharts();
  };
  byId("show-hold").onchange = drawCharts;
  byId("earlier").onclick = () => moveEdges(-0.5, -0.5);
  byId("later").onclick = () => moveEdges(0.5, 0.5);
  byId("zoom-in").onclick = () => moveEdges(0.25, -0.25);
  byId("zoom-out").onclick = () => moveEdges(-0.5, 0.5);
  byId("reset").onclick = resetZoom;
  pickInstrument(busiestFirst[0].name);
  drawCharts();
  followPage();
}

showHeading();
showAlarms();
showMeasures();
showMonths();
showTrades();
showRefusals();
showIncidents();
showStrategies();
showData();
showNotes();
showCharts();
