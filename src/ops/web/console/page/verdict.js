// Whether all is well, and if not, what is wrong.

import { MINUTE, byId, duration, element, percent, plural, words } from "./common.js";
import { capital, dotted, firstLine, instrumentName, instrumentOf, keyed, show } from "./parts.js";

/** For how long an event still counts against the bot. */
const RECENT = 10 * MINUTE;
const GRAVE_ALERTS = ["margin_call", "unprotected"];
const NOTABLE_ALERTS = ["outside_fill", "difference", "countdown", "journal", "instrument"];
const HARMLESS_REFUSALS = ["paused", "halted", "post_only"];
export const NEAR_LIMIT = 0.8;

const bad = (text) => ({ level: "bad", text });
const warn = (text) => ({ level: "warn", text });

export const shareOf = ({ used, allowed }) => (allowed > 0 ? used / allowed : 0);

function* ofAccounts(view) {
  const { summary, vitals, connections } = view, isOnExchange = ["testnet", "live"].includes(summary.mode);
  for (const [id, { trouble, cover }] of Object.entries(summary.accounts)) {
    if (trouble) yield bad(`Account ${id}: ${trouble}.`);
    else if (!vitals.accounts[id].is_reconciled) yield warn(`Account ${id} is being compared with the exchange.`);
    if (!vitals.accounts[id].are_feeds_up) yield bad(`Account ${id}: market data is not arriving.`);
    if (isOnExchange && Object.values(cover).includes("unwatched")) {
      yield bad(`Account ${id}: no watchdog is watching its entries.`);
    }
    const barred = Math.max(0, ...(connections[id]?.budget ?? []).map((it) => it.barred_ms));
    if (barred) yield bad(`Account ${id}: the exchange allows no request for ${duration(barred)}.`);
  }
  for (const order of summary.open_orders.filter((it) => it.status === "unknown")) {
    yield warn(`The exchange has not confirmed order ${order.id} on ${instrumentName(view, instrumentOf(order))}.`);
  }
}

function* ofLimits({ limits }) {
  for (const limit of limits) {
    const scope = capital(limit.scope), share = shareOf(limit);
    if (limit.is_tripped) yield bad(`${scope} has breached ${limit.name}.`);
    else if (limit.name === "max_data_age" && share >= 1) yield warn(`${scope}: prices are too old to trade on.`);
    // To be at the most positions or orders allowed is how many strategies work.
    else if (/loss|drawdown|margin/.test(limit.name) && share >= NEAR_LIMIT) {
      yield warn(`${scope} has used ${percent(share, 0)} of ${limit.name}.`);
    }
  }
}

function* ofStrategies({ summary }) {
  for (const [id, { status, reason, started }] of Object.entries(summary.strategies)) {
    if (status !== "active") yield warn(`Strategy ${id} is ${status} (${reason}).`);
    else if (!started) yield warn(`Strategy ${id} has not started yet.`);
  }
}

function* ofEvents({ summary, vitals, orders, last_errors, last_alerts, missed_signal }) {
  const isRecent = ({ time }) => vitals.market_time - time < RECENT;
  for (const error of Object.values(last_errors).filter(isRecent)) {
    yield warn(`Strategy ${error.strategy} has failed: ${firstLine(error.text)}`);
  }
  if (missed_signal && isRecent(missed_signal)) yield warn(`Strategy ${missed_signal.strategy}: ${missed_signal.text}`);
  if (last_alerts.reload_refused) yield warn(capital(firstLine(last_alerts.reload_refused.text)));
  for (const topic of [...GRAVE_ALERTS, ...NOTABLE_ALERTS]) {
    const alert = last_alerts[topic], concern = GRAVE_ALERTS.includes(topic) ? bad : warn;
    if (alert && isRecent(alert)) yield concern(`${capital(words(topic))}: ${firstLine(alert.text)}`);
  }
  // One that has ended well since then shows that the trouble has passed.
  const [last] = orders, isActive = summary.strategies[last?.strategy]?.status === "active";
  if (isActive && last.status === "rejected" && isRecent(last) && !HARMLESS_REFUSALS.includes(last.refusal?.reason)) {
    yield warn(`The latest order of ${last.strategy} was refused: ${last.refusal?.detail ?? "no reason was given"}`);
  }
}

function concernsOf(view) {
  const all = [
    view.is_stale && bad("The engine is not responding."),
    view.vitals.is_store_failing && bad("The state cannot be written to disk, so entries are refused."),
    ...[ofAccounts, ofLimits, ofStrategies, ofEvents].flatMap((find) => [...find(view)]),
  ].filter(Boolean);
  return ["bad", "warn"].flatMap((level) => all.filter((it) => it.level === level));
}

function announce(level, title, aside, concerns) {
  byId("verdict").className = level;
  show("verdict-title", title);
  show("heard", aside);
  show("concerns", ...concerns.map(({ level, text }) => keyed(text, element("li", { className: level }, text))));
  document.title = dotted(title, byId("name").textContent, "Lanyard");
}

export function showVerdict(view) {
  const concerns = concernsOf(view), level = concerns[0]?.level ?? "good";
  const title = { good: "All is well", warn: "Worth a look", bad: "Something is wrong" }[level];
  const strategies = Object.values(view.summary.strategies);
  const active = `${strategies.filter((it) => it.status === "active").length} of ${strategies.length} active`;
  const { positions, open_orders } = view.summary;
  const aside = dotted(active, plural(positions.length, "position"), plural(open_orders.length, "open order"));
  announce(level, title, aside, concerns);
}

/** `silence` is null if it has never answered. */
export function showSilence(silence) {
  const aside = silence == null ? "" : `Last heard ${duration(Math.round(silence / 1000) * 1000)} ago`;
  announce("bad", "The bot is not answering", aside, [
    bad("It has stopped, or this device cannot reach it. Positions stay open when a bot stops, so check the exchange."),
  ]);
}

export const showChecking = () => announce("", "Checking…", "", []);
