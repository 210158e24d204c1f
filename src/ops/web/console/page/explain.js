// Why an order was sent, and what became of it.

import { Refused, fetchExplanation } from "./api.js";
import { byId, element, iso, quantity, styled, words } from "./common.js";
import { badge, capital, dotted, facts, note, nothing, price, show, stateChips, table } from "./parts.js";

/** Of each end of a long list. */
const ROWS_SHOWN = 50;

let asked;

const section = (title, ...parts) =>
  parts.some(Boolean) && element("section", {}, element("h3", {}, title), ...parts.filter(Boolean));
const ends = (rows) => (rows.length > 2 * ROWS_SHOWN ? [...rows.slice(0, ROWS_SHOWN), ...rows.slice(-ROWS_SHOWN)] : rows);

function listing(columns, rows) {
  const more = rows.length > 2 * ROWS_SHOWN && note(`${rows.length - 2 * ROWS_SHOWN} in the middle are left out.`);
  return rows.length ? [table(columns, ends(rows).map((cells) => ({ cells }))), more] : [];
}

function scene(it) {
  const prices = ["bid", "ask", "mark"].map((name) => it[name] != null && `${name} ${price(it[name])}`);
  return facts([
    ["Event", it.event],
    ["Time", `${iso(it.market_time).slice(0, 23)} UTC`],
    ["Position", it.entry == null ? "Flat" : `${quantity(it.position)} at ${price(it.entry)}`],
    ["Prices", dotted(...prices)],
  ]);
}

function request(it) {
  const routine = it.rule == null ? it.handler : `the rule ${it.rule}`;
  return [
    element("p", {}, element("code", {}, it.call), ` in ${routine}`),
    it.when && element("p", {}, "When ", element("code", {}, it.when)),
    it.file && styled("div", "source", note(`${it.file}:${it.line} · version ${it.version}`), element("pre", {}, it.text)),
    facts([["State", stateChips(it.state)], ["Params", stateChips(it.params)]]),
  ];
}

function story(it) {
  const check = ({ check, value, limit, scope, passed }) => [
    [capital(words(check)), note(scope)], value, limit, passed ? badge("good", "ok") : badge("bad", "refused"),
  ];
  const readings = (it.request?.readings ?? []).map(({ call, value }) => [element("code", {}, call), value]);
  const happening = ({ market_time, text }) => [iso(market_time).slice(11, 23), text];
  return [
    nothing(dotted(it.status === "queued" ? "pending" : it.status, `${it.strategy} on ${it.account}`, it.tag, it.id)),
    it.refusal && styled("p", "loss", `${capital(words(it.refusal.reason))}: ${it.refusal.detail}`),
    section("Why", ...it.why.map((why) => element("p", {}, capital(why))), ...(it.request ? request(it.request) : [])),
    section("At that moment", it.scene && scene(it.scene)),
    section("What the script saw", ...listing({ Call: "", Value: "seen" }, readings)),
    section("Risk checks", ...listing({ Limit: "", Value: "", Allowed: "", "": "action" }, it.checks.map(check))),
    section("Timeline", ...listing({ Time: "time", What: "" }, it.timeline.map(happening))),
    ...it.notes.map((text) => nothing(capital(text))),
  ];
}

export async function explain(id) {
  asked = id;
  show("why-title", `Order ${id}`);
  show("why-text", nothing("Reading the journal…"));
  byId("why").showModal();
  try {
    const explanation = await fetchExplanation(id);
    if (asked !== id) return;
    show("why-title", capital(explanation.order));
    show("why-text", ...story(explanation));
  } catch (error) {
    const why = error instanceof Refused ? capital(error.message) : "The bot did not answer.";
    if (asked === id) show("why-text", styled("pre", "loss", why));
  }
}
