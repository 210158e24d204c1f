// Pause, resume and flatten: the question before, and what really came of it.

import { Refused, sendCommand } from "./api.js";
import { SECOND, byId, element, quantity, styled } from "./common.js";
import { capital, instrumentName, instrumentOf, show } from "./parts.js";

const SUCCESS_SHOWN_FOR = 15 * SECOND;
const VERBS = {
  pause: {
    doing: "Pausing",
    effect: "Resting entries are cancelled, and new ones are refused. Positions stay open, and exits still go out.",
  },
  resume: {
    doing: "Resuming",
    effect: "Orders go out again. A breached limit is measured afresh, and a flatten under way is called off.",
  },
  flatten: {
    doing: "Flattening",
    effect: "Orders are cancelled and positions are closed at the market. Trading is then halted until you resume it.",
  },
};

const holding = (view, it) =>
  `${it.qty > 0 ? "long" : "short"} ${quantity(Math.abs(it.qty))} ${instrumentName(view, instrumentOf(it))}`;

/** `view` is the last that was heard, if any: a bot that has gone quiet may still take a command. */
export function confirmCommand(command, view, afterwards) {
  const { verb, strategy } = command, whom = strategy ?? "every strategy";
  const isClosed = (it) => verb === "flatten" && it.strategy != null && (strategy == null || it.strategy === strategy);
  const closed = (view?.summary.positions ?? []).filter(isClosed);
  show("confirm-title", `${capital(verb)} ${whom}?`);
  show(
    "confirm-text",
    element("p", {}, VERBS[verb].effect),
    closed.length > 0 && element("ul", {}, ...closed.map((it) => element("li", {}, `Closes ${holding(view, it)}`))),
    view?.summary.mode === "live" && styled("p", "loss", `${view.name} trades real money.`),
  );
  Object.assign(byId("confirm-yes"), {
    textContent: capital(verb),
    className: verb === "flatten" ? "danger" : "primary",
    onclick: () => {
      byId("confirm").close();
      carryOut(command, `${VERBS[verb].doing} ${whom}…`).then(afterwards);
    },
  });
  byId("confirm").showModal();
}

/** It is told outside the dialog, so that a slow flatten keeps nobody from the rest of the page. */
async function carryOut(command, doing) {
  const notice = styled("div", "outcome", element("b", {}, doing));
  for (const done of byId("outcomes").querySelectorAll(".good")) done.remove();
  byId("outcomes").append(notice);
  const [level, title, text] = await sendCommand(command).then((summary) => success(command, summary), failure);
  const dismiss = element("button", { className: "quiet", onclick: () => notice.remove() }, "Dismiss");
  notice.classList.add(level);
  notice.replaceChildren(element("p", {}, element("b", {}, title), " ", text), dismiss);
  if (level === "good") setTimeout(() => notice.remove(), SUCCESS_SHOWN_FOR);
}

/** Goes by the summary that came back, and not by what was asked for. */
function success({ verb, strategy }, summary) {
  const addressed = Object.entries(summary.strategies).filter(([id]) => strategy == null || id === strategy);
  const standings = addressed.map(([id, it]) => `${id} is ${it.status}.`).join(" ");
  if (verb === "flatten") {
    const others = summary.positions.filter((it) => it.strategy == null).map((it) => holding({ summary }, it));
    if (!others.length) return ["good", "Flat.", `The exchange shows nothing left. ${standings}`];
    return ["warn", "Flat, but for what no strategy trades:", `${others.join(", ")}. ${standings}`];
  }
  const isDone = addressed.every(([, it]) => (it.status === "active") === (verb === "resume"));
  return isDone ? ["good", "Done.", standings] : ["warn", "It did not last.", standings];
}

function failure(error) {
  if (!(error instanceof Refused)) {
    return ["bad", "No answer.", "The command may or may not have been carried out. Check the exchange."];
  }
  return ["bad", error.status >= 500 ? "Not confirmed." : "Not done.", capital(error.message)];
}
