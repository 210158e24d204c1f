// What the report and the console share. The report has it inline, without the word `export`.

export const SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE, DAY = 24 * HOUR, MONTH = 30.44 * DAY;
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
export const NONE = "–";

// ---- Elements

export const byId = (id) => document.getElementById(id);

/** Strings among the children become text nodes, so nothing that a user wrote is ever parsed as HTML. */
export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const styled = (tag, className, ...children) => element(tag, { className }, ...children);
export const cell = (className, ...children) => styled("td", className, ...children);
export const row = (...cells) => element("tr", {}, ...cells);
export const tableOf = (headings, rows) =>
  element("table", {}, element("thead", {}, row(...headings)), element("tbody", {}, ...rows));
export const chip = (name, text) => styled("span", "chip", styled("span", "muted", name), " ", text);

/** The children of a `dl`, less the terms that have no value. */
export function definitions(pairs) {
  return pairs.filter(([, value]) => value).flatMap(([term, value]) => [element("dt", {}, term), element("dd", {}, value)]);
}

// ---- Numbers and times

export const toNumber = (text) => (text == null ? null : Number(text));
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const magnitude = (value) => Math.floor(Math.log10(Math.abs(value) || 1));
export const tone = (value) => (value > 0 ? "gain" : value < 0 ? "loss" : "");

export function format(value, options) {
  return value == null ? NONE : (Number(value) || 0).toLocaleString("en-US", options).replace("-", "−");
}

export const places = (digits) => ({ minimumFractionDigits: digits, maximumFractionDigits: digits });
export const SIGNED = { signDisplay: "exceptZero" };
export const count = (value) => format(value);
export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const quantity = (value) => format(value, { maximumSignificantDigits: 12 });
export const percent = (value, digits = 2, more = {}) => format(value, { style: "percent", ...places(digits), ...more });
export const words = (name) => name?.replaceAll("_", " ") ?? NONE;
export const asText = (value) => (typeof value === "string" ? value : JSON.stringify(value));

export const iso = (time) => new Date(time).toISOString().replace("T", " ");
export const date = (time) => iso(time).slice(0, 10);
export const minute = (time) => iso(time).slice(0, 16);
export const second = (time) => iso(time).slice(0, 19);

export function duration(span) {
  const units = [[365.25 * DAY, "year"], [DAY, "day"], [HOUR, "hour"], [MINUTE, "minute"]];
  const [size, unit] = units.find(([size]) => span >= size) ?? [SECOND, "second"];
  return plural(Math.round((span / size) * 10) / 10, unit);
}

// ---- Axes

const TIME_STEPS = [
  ...[1, 5, 20, 100, 500],
  ...[1, 2, 5, 15, 30].flatMap((n) => [n * SECOND, n * MINUTE]),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 4, 7, 14].map((n) => n * DAY),
  ...[1, 2, 3, 6, 12, 24, 60, 120, 600].map((n) => n * MONTH),
].sort((a, b) => a - b);

/** The library's own ticks pass through the reader's time zone, and slip where its clocks change. */
function timeTicks(_chart, _axis, from, to, step) {
  const ticks = [];
  if (step < MONTH) {
    for (let time = Math.ceil(from / step) * step; time <= to; time += step) ticks.push(time);
    return ticks;
  }
  const months = Math.round(step / MONTH);
  for (let month = 0; Date.UTC(1970, month) <= to; month += months) ticks.push(Date.UTC(1970, month));
  return ticks.filter((time) => time >= from);
}

function timeLabel(time, step) {
  const day = new Date(time), month = MONTHS[day.getUTCMonth()];
  if (step >= MONTH) return day.getUTCMonth() ? month : String(day.getUTCFullYear());
  if (time % DAY === 0) return `${month} ${day.getUTCDate()}`;
  return iso(time).slice(11, step >= MINUTE ? 16 : step >= SECOND ? 19 : 23);
}

/** The fewest places that tell ticks `step` apart. */
export function tickPlaces(step) {
  const [digits, exponent] = Number(step.toPrecision(3)).toExponential().split("e");
  return clamp((digits.split(".")[1] ?? "").length - exponent, 0, 20);
}

export const amountTick = (value, step) => format(value, places(tickPlaces(step)));

export function padded([low, high]) {
  const margin = (high - low) * 0.08 || Math.abs(high) * 0.01 || 1;
  return [low < 0 ? low - margin : Math.max(low - margin, 0), high + margin];
}

// ---- Charts

export const palette = {};

export function readPalette() {
  const style = getComputedStyle(document.body);
  for (const name of ["card", "muted", "grid", "accent", "neutral", "loss", "long", "short"]) {
    palette[name] = style.getPropertyValue(`--${name}`).trim();
  }
  palette.font = `11px ${style.fontFamily}`;
}

function axis(label, options) {
  const values = (_chart, ticks, _axis, _space, step) => ticks.map((tick) => label(tick, step));
  const grid = { stroke: palette.grid, width: 1 };
  return { stroke: palette.muted, font: palette.font, ticks: { show: false }, grid, values, ...options };
}

export const labelWidth = (labels) => 8 + 6.5 * Math.max(...labels.map((label) => label.length));
export const timeAxis = (options) => axis(timeLabel, { incrs: TIME_STEPS, splits: timeTicks, ...options });
export const valueAxis = (label, { gutter, space }) =>
  axis(label, { size: (_chart, labels) => Math.max(gutter, labelWidth(labels ?? [])), space });

/** Has `draw` work in CSS pixels from the corner of the plot, and no further outside it than `overhang`. */
export function inPlot(chart, overhang, draw) {
  const { ctx: pen, bbox } = chart, scale = uPlot.pxRatio;
  const [width, height] = [bbox.width / scale, bbox.height / scale];
  pen.save();
  pen.setTransform(scale, 0, 0, scale, bbox.left, bbox.top);
  pen.beginPath();
  pen.rect(-overhang, -overhang, width + 2 * overhang, height + 2 * overhang);
  pen.clip();
  draw(pen, height);
  pen.restore();
}
