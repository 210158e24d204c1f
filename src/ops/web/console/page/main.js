// Signs in, keeps the page up to date, and hands each click to its module.

import { Refused, fetchView, hasToken, signIn, signOut } from "./api.js";
import { choice, showCharts, startCharts } from "./charts.js";
import { confirmCommand } from "./commands.js";
import { SECOND, byId } from "./common.js";
import { explain } from "./explain.js";
import { showHealth } from "./health.js";
import { badge, capital, show, toggleFold } from "./parts.js";
import { showTrading } from "./trading.js";
import { showChecking, showSilence, showVerdict } from "./verdict.js";

const POLL_EVERY = SECOND;
/** Out of sight, only the tab's title needs to be right. */
const POLL_HIDDEN_EVERY = 10 * SECOND;
const FRESH_FOR = 5 * SECOND;

let view, heardAt, timer, round = 0;

function showView() {
  const { mode } = view.summary;
  show("name", view.name);
  show("mode", badge(mode === "live" ? "live" : "", mode));
  show("version", `Lanyard ${view.version} · Times are UTC`);
  // First, so that a panel which fails to draw cannot leave an old verdict standing.
  showVerdict(view);
  showTrading(view);
  showHealth(view);
  showCharts(view);
}

function showConsole(isFresh) {
  byId("door").hidden = true;
  byId("console").hidden = false;
  byId("board").hidden = !view;
  byId("board").classList.toggle("stale", !isFresh);
}

function showDoor(why) {
  round += 1;
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  document.title = "Sign in · Lanyard";
  byId("console").hidden = true;
  byId("door").hidden = false;
  show("turned-away", why);
  byId("token").focus();
}

function complaint(error) {
  if (!(error instanceof Refused)) return "The bot is not answering.";
  return error.status === 401 ? "That is not this bot's token." : capital(error.message);
}

/** Each call supersedes the one before, whose answer is then ignored. */
async function poll() {
  clearTimeout(timer);
  const mine = ++round;
  const [latest, error] = await fetchView(choice).then((latest) => [latest], (error) => [null, error]);
  if (mine !== round) return;
  if ([401, 403].includes(error?.status)) return showDoor(complaint(error));
  timer = setTimeout(() => mine === round && poll(), document.hidden ? POLL_HIDDEN_EVERY : POLL_EVERY);
  if (latest) [view, heardAt] = [latest, Date.now()];
  showConsole(Boolean(latest));
  if (latest) showView();
  else showSilence(heardAt && Date.now() - heardAt);
}

async function enter(text) {
  try {
    await signIn(text);
    byId("token").value = "";
    poll();
  } catch (error) {
    showDoor(complaint(error));
  }
}

/** The token leaves the address bar at once, so that it is not passed on with the address or a screenshot. */
async function start() {
  const link = location.hash.startsWith("#token=") && location.hash;
  if (link) history.replaceState(null, "", location.pathname);
  if (!hasToken()) return link ? enter(link) : showDoor("");
  if (link) await signIn(link).catch(() => {});
  poll();
}

function onClick({ target }) {
  const button = target.closest("button"), data = button?.dataset ?? {};
  if (data.verb) confirmCommand({ verb: data.verb, strategy: data.strategy }, view, poll);
  else if (data.explain) explain(data.explain);
  else if ("close" in data) button.closest("dialog").close();
  else if (data.fold) {
    toggleFold(data.fold);
    showTrading(view);
    showHealth(view);
  }
}

/** A phone that wakes must not show the verdict that it fell asleep with. */
function onWake() {
  if (document.hidden || byId("console").hidden) return;
  if (Date.now() - heardAt > FRESH_FOR) {
    showConsole(false);
    showChecking();
  }
  poll();
}

byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  enter(byId("token").value);
};
byId("sign-out").onclick = signOut;
document.addEventListener("click", onClick);
document.addEventListener("explain", ({ detail }) => explain(detail));
document.addEventListener("visibilitychange", onWake);
addEventListener("hashchange", start);
startCharts(poll);
start();
