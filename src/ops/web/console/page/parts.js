// What the panels are built from. Text only ever becomes text nodes, and the page's policy forbids any other way.

import {
  SIGNED, asText, byId, cell, chip, count, definitions, element, format, magnitude, places, row, second, styled, tableOf,
  tone,
} from "./common.js";

const ROWS_FOLDED = 6;
const VALUE_CHARS_MAX = 300;
const STATE_FIELDS_MAX = 100;

// ---- Figures and words

/** Cents would hide a small amount of a dear coin. */
export function money(value, more) {
  const size = Math.abs(value), digits = size >= 0.01 || size === 0 ? 2 : Math.min(2 - magnitude(size), 8);
  return format(value, { ...places(digits), ...more });
}

export const profit = (value) => styled("span", tone(value), money(value, SIGNED));
export const price = (value) => format(value, { maximumSignificantDigits: 8 });
export const sum = (values) => values.reduce((total, value) => total + Number(value), 0);
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const dotted = (...parts) => parts.filter(Boolean).join(" · ");
export const firstLine = (text) => text.split("\n")[0];
export const times = (repeats) => repeats > 1 && `${count(repeats)} times`;
export const seconds = (millis) => (millis < 1000 ? `${count(millis)} ms` : `${format(millis / 1000, places(1))} s`);

/** With the date only if that is not today's. */
export function clock(time, now) {
  const [day, hour] = second(time).split(" ");
  return day === second(now).split(" ")[0] ? hour : `${day} ${hour}`;
}

/** The account is named only where there are several. */
export function instrumentName(view, instrument) {
  const accounts = Object.keys(view.summary.accounts);
  return accounts.length > 1 ? instrument : instrument.replace(`${accounts[0]}:`, "");
}

export const instrumentOf = ({ account, symbol }) => `${account}:${symbol}`;

// ---- Elements

export function withData(data, node) {
  Object.assign(node.dataset, data);
  return node;
}

/** An element with a key stays the same element from one update to the next, wherever it moves. */
export const keyed = (key, node) => withData({ key }, node);
export const note = (text) => styled("small", "muted", text);
export const nothing = (text) => styled("p", "muted", text);
export const badge = (level, text) => styled("span", `badge ${level}`, text);
export const facts = (pairs) => styled("dl", "facts", ...definitions(pairs));

export function stateChips(state) {
  const fields = Object.entries(state ?? {});
  const shortened = (text) => (text.length > VALUE_CHARS_MAX ? `${text.slice(0, VALUE_CHARS_MAX)}…` : text);
  const chips = fields.slice(0, STATE_FIELDS_MAX).map(([name, value]) => chip(name, shortened(asText(value))));
  const more = fields.length > STATE_FIELDS_MAX ? [note(`and ${count(fields.length - STATE_FIELDS_MAX)} more`)] : [];
  return fields.length > 0 && styled("div", "state", ...chips, ...more);
}

/** `columns` has the class of each by its title. */
export function table(columns, rows) {
  const classes = Object.values(columns);
  const heads = Object.keys(columns).map((title, at) => element("th", { className: classes[at], scope: "col" }, title));
  const line = ({ key, cells }) => keyed(key, row(...cells.map((it, at) => cell(classes[at], ...[it].flat()))));
  return tableOf(heads, rows.map(line));
}

// ---- Updating

/** Makes the panel hold `nodes`, changing only what differs, so that focus, a selection and a tap all survive. */
export const show = (id, ...nodes) => patch(byId(id), nodes.filter(Boolean).map(toNode));

const toNode = (it) => (it instanceof Node ? it : new Text(it));
const identity = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;

function patch(parent, wanted) {
  const spare = new Map();
  for (const node of parent.childNodes) spare.set(identity(node), [...(spare.get(identity(node)) ?? []), node]);
  const nodes = wanted.map((node) => {
    const old = spare.get(identity(node))?.shift();
    return old ? update(old, node) : node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function update(old, wanted) {
  if (old.isEqualNode(wanted)) return old;
  if (old instanceof Text) return Object.assign(old, { data: wanted.data });
  for (const name of old.getAttributeNames()) if (!wanted.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of wanted.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  patch(old, [...wanted.childNodes]);
  return old;
}

const unfolded = new Set();

export const toggleFold = (id) => unfolded.delete(id) || unfolded.add(id);

/** Shows the first few of a long list, and a button for the rest. */
export function showList(id, items, draw, whenEmpty) {
  if (!items.length) return show(id, nothing(whenEmpty));
  const isOpen = unfolded.has(id), label = isOpen ? "Show fewer" : `Show ${items.length - ROWS_FOLDED} more`;
  const fold = withData({ fold: id }, styled("button", "quiet fold", label));
  show(id, draw(isOpen ? items : items.slice(0, ROWS_FOLDED)), items.length > ROWS_FOLDED && fold);
}
