// The table of trades, sorted and paged.

const PAGE_SIZE = 15;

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
