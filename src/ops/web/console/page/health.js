// Limits, connections and events.

import { SECOND, SIGNED, count, duration, element, format, percent, places, styled, words } from "./common.js";
import {
  badge, capital, clock, dotted, facts, firstLine, keyed, money, note, nothing, seconds, show, showList, times,
} from "./parts.js";
import { NEAR_LIMIT, shareOf } from "./verdict.js";

const COVERS = {
  countdown: "the exchange cancels them",
  trigger_entry: "trigger entries may stay",
  keep_exits: "they stay, with the exits",
  heartbeat_off: "they stay",
  watchdog: "the watchdog cancels them",
  unwatched: "they stay, as no watchdog is watching",
};
const QUIET_TOPICS = ["notify", "signal", "activity", "reloaded"];

function gauge(title, figures, use) {
  const share = use.is_tripped ? 1 : shareOf(use), level = use.is_tripped ? "bad" : share >= NEAR_LIMIT ? "warn" : "";
  const bar = element("progress", { className: level, value: Math.min(share, 1), ariaLabel: title });
  return styled("div", "gauge", element("span", {}, title), styled("span", use.is_tripped ? "loss" : "muted", figures), bar);
}

function limitFigure(name, value) {
  if (/ratio|deviation/.test(name)) return percent(value, 1);
  if (name === "max_data_age") return `${format(value, places(1))} s`;
  return Number.isInteger(Number(value)) ? count(value) : money(value);
}

function limitGauge(limit) {
  const { name, used, allowed, is_tripped } = limit;
  const figures = dotted(is_tripped && "Breached", `${limitFigure(name, used)} of ${limitFigure(name, allowed)}`);
  return gauge(capital(words(name.replace("max_", ""))), figures, limit);
}

function showLimits({ limits }) {
  const scopes = [...new Set(limits.map((it) => it.scope))];
  const gauges = (scope) => limits.filter((it) => it.scope === scope).map(limitGauge);
  const group = (scope) => element("article", {}, note(capital(scope)), ...gauges(scope));
  show("limits", ...scopes.map(group), !scopes.length && nothing("No limit is set."));
}

function connection(view, id, link) {
  const vitals = view.vitals.accounts[id], covers = Object.values(view.summary.accounts[id].cover);
  const light = (isUp, name) => badge(isUp ? "good" : "bad", isUp ? name : `${name} down`);
  const ages = view.vitals.markets.filter((it) => it.account === id).map((it) => it.quote_age_ms ?? it.mark_age_ms);
  const fullest = [...link.budget].sort((a, b) => b.barred_ms - a.barred_ms || shareOf(b) - shareOf(a)).slice(0, 1);
  const budget = (use) => {
    const title = `${capital(words(use.name))} in ${duration(use.window_seconds * SECOND)}`;
    return gauge(title, `${count(use.used)} of ${count(use.allowed)}`, { ...use, is_tripped: use.barred_ms > 0 });
  };
  return element(
    "article", {},
    note(`Account ${id}`),
    styled("p", "lights", light(vitals.is_user_stream_up, "User stream"), light(vitals.are_feeds_up, "Market data"),
      vitals.is_reconciled ? badge("good", "Reconciled") : badge("warn", "Reconciling")),
    facts([
      ["Oldest price", ages.length > 0 && (ages.includes(null) ? "None arriving" : seconds(Math.max(...ages)))],
      ["Countdown", vitals.heartbeat_left_ms == null ? "None running" : `${seconds(vitals.heartbeat_left_ms)} left`],
      ["Entries, if the bot dies", capital([...new Set(covers)].map((it) => COVERS[it] ?? words(it)).join("; "))],
      ["Clock offset", `${format(link.clock_offset_ms, SIGNED)} ms`],
      ["Reconnects", count(link.reconnects)],
      ["Unreadable messages", link.skipped_messages > 0 && count(link.skipped_messages)],
    ]),
    ...fullest.map(budget),
  );
}

function eventLine(it, now) {
  const topic = styled("b", QUIET_TOPICS.includes(it.topic) ? "" : "loss", capital(words(it.topic)));
  const about = styled("span", "muted", dotted(it.strategy, clock(it.time, now), times(it.count)));
  const text = it.topic === "script_error" ? firstLine(it.text) : it.text;
  return keyed(`${it.topic} ${it.strategy} ${it.text}`, element("li", {}, element("small", {}, topic, " ", about), text));
}

export function showHealth(view) {
  showLimits(view);
  show("connections", ...Object.entries(view.connections).map(([id, link]) => connection(view, id, link)));
  const lines = (events) => element("ul", {}, ...events.map((it) => eventLine(it, view.vitals.market_time)));
  showList("events", view.events, lines, "Nothing to report in this run.");
}
