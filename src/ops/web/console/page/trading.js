// The tiles, the strategies, and the tables of positions, orders and fills.

import { NONE, count, element, percent, plural, quantity, styled, words } from "./common.js";
import {
  badge, capital, clock, dotted, instrumentName, instrumentOf, keyed, money, note, nothing, price, profit, show,
  showList, stateChips, sum, table, times, withData,
} from "./parts.js";

const ACTIVITY_LEVELS = { active: "good", paused: "warn", halted: "bad" };
const ORDER_LEVELS = { filled: "good", unknown: "warn", rejected: "bad" };

const netProfit = (it) => it.realized_pnl - it.fees + Number(it.funding) - it.interest;

// ---- Tiles

function tile(title, values, hint) {
  const figures = values.map((value) => styled("dd", "value", ...value));
  return styled("div", "card", element("dt", {}, title), ...figures, styled("dd", "hint", hint));
}

function showTiles({ summary }) {
  const accounts = Object.values(summary.accounts), strategies = Object.values(summary.strategies);
  const currencies = [...new Set(accounts.map((it) => it.currency))];
  const inEach = (figure) => currencies.map((currency) => [figure(currency), " ", note(currency)]);
  const equity = (currency) => money(sum(accounts.filter((it) => it.currency === currency).map((it) => it.equity)));
  const held = (currency) => summary.positions.filter((it) => summary.accounts[it.account]?.currency === currency);
  const open = (currency) => profit(sum(held(currency).map((it) => it.unrealized_pnl)));
  const realized = currencies.length === 1
    ? tile("Realized profit", inEach(() => profit(sum(strategies.map(netProfit)))), "After fees and funding")
    : tile("Realized profit", [[NONE]], "In several currencies: see each strategy");
  const outcomes = dotted(plural(summary.fills, "fill"), `${count(summary.refusals)} refused`);
  show(
    "tiles",
    tile("Equity", inEach(equity), `Margin ratio ${percent(Math.max(...accounts.map((it) => it.margin_ratio)))}`),
    realized,
    tile("Unrealized profit", inEach(open), `On ${plural(summary.positions.length, "position")}`),
    tile("Orders this run", [[count(summary.orders)]], outcomes),
  );
}

// ---- Strategies

function commandButton(verb, strategy) {
  const button = element("button", { ariaLabel: `${capital(verb)} ${strategy}` }, capital(verb));
  return withData({ verb, strategy }, button);
}

/** The lines after the first point into the script, and must not wrap. */
function errorBox({ time, count, text }, now) {
  const [message, ...source] = text.split("\n");
  const heading = note(dotted("Last error", clock(time, now), times(count)));
  return styled("div", "error", heading, element("p", {}, message), element("pre", {}, source.join("\n")));
}

function strategyCard(view, id, it) {
  const error = Object.values(view.last_errors).find(({ strategy }) => strategy === id);
  const costs = dotted(...["fees", "funding", "interest"].map((name) => Number(it[name]) && `${name} ${money(it[name])}`));
  const status = it.started || it.status !== "active" ? badge(ACTIVITY_LEVELS[it.status], it.status) : badge("", "starting");
  const buttons = [it.status === "active" ? "pause" : "resume", "flatten"].map((verb) => commandButton(verb, id));
  const parts = [
    styled("div", "bar", element("h3", {}, id, " ", status), styled("div", "controls", ...buttons)),
    it.reason && nothing(`${capital(it.status)}: ${it.reason}`),
    element("p", {}, element("b", {}, profit(netProfit(it))), " ", styled("span", "muted", dotted("net", costs))),
    stateChips(it.state),
    error && errorBox(error, view.vitals.market_time),
  ];
  return keyed(id, element("article", {}, ...parts.filter(Boolean)));
}

// ---- Tables

function positionRow(view, it) {
  const instrument = instrumentOf(it), side = it.qty > 0 ? "long" : "short";
  const market = view.vitals.markets.find((market) => instrumentOf(market) === instrument);
  const cells = [
    [element("b", {}, instrumentName(view, instrument)), note(it.strategy ?? "No strategy's")],
    styled("span", side, `${capital(side)} ${quantity(Math.abs(it.qty))}`),
    price(it.entry),
    price(market?.price),
    profit(it.unrealized_pnl),
  ];
  return { key: `${instrument} ${it.position_side}`, cells };
}

/** What an order or a fill is, in two lines. */
function deal(view, it, ...details) {
  const side = styled("b", it.side === "buy" ? "long" : "short", capital(it.side));
  const name = instrumentName(view, it.instrument ?? instrumentOf(it));
  const terms = `${quantity(it.qty)} ${name} at ${it.price == null ? "market" : price(it.price)}`;
  return [side, " ", terms, note(dotted(it.trigger && `trigger ${price(it.trigger)}`, ...details, it.strategy, it.tag))];
}

const whyButton = (id) =>
  withData({ explain: id }, element("button", { className: "quiet", ariaLabel: `Why order ${id}` }, "Why"));

function standing(it) {
  const part = it.filled > 0 && it.status !== "filled" && `${quantity(it.filled)} filled`;
  const details = dotted(part, it.refusal && words(it.refusal.reason), times(it.count));
  return [badge(ORDER_LEVELS[it.status] ?? "", it.status), note(details)];
}

export function showTrading(view) {
  const { strategies, positions, open_orders } = view.summary;
  const when = ({ time }) => clock(time, view.vitals.market_time);
  const list = (id, items, whenEmpty, columns, toRow) =>
    showList(id, items, (shown) => table(columns, shown.map(toRow)), whenEmpty);
  showTiles(view);
  show("strategies", ...Object.entries(strategies).map(([id, it]) => strategyCard(view, id, it)));
  list("positions", positions, "No position is open.",
    { Instrument: "", Size: "number", Entry: "number", Price: "number optional", Profit: "number" },
    (it) => positionRow(view, it));
  list("open-orders", open_orders, "No order is open.",
    { Order: "deal", Status: "", "": "action" },
    (it) => ({ key: it.id, cells: [deal(view, it, it.reduce_only && "exit"), standing(it), whyButton(it.id)] }));
  list("orders", view.orders, "No order has ended in this run.",
    { Time: "time", Order: "deal", Status: "", "": "action" },
    (it) => ({ key: it.id, cells: [when(it), deal(view, it), standing(it), whyButton(it.id)] }));
  list("fills", view.fills, "Nothing has filled yet.",
    { Time: "time", Fill: "deal", Realized: "number", "": "action" },
    (it) => {
      const realized = Number(it.realized) ? [profit(it.realized), note(it.settle)] : styled("span", "muted", NONE);
      return { key: `${it.order} ${it.time}`, cells: [when(it), deal(view, it), realized, whyButton(it.order)] };
    });
}
