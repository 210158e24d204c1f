// What is shown beside the pointer.

const HOVER_REACH = 12;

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
  const tip = byId("tip"), card = byId("charts").getBoundingClientRect();
  tip.replaceChildren(element("b", {}, title), element("dl", {}, ...definitions(Object.entries(facts))));
  tip.hidden = false;
  const x = event.clientX - card.left, y = event.clientY - card.top, gap = 16;
  const left = x + tip.offsetWidth + 2 * gap < card.width ? x + gap : x - gap - tip.offsetWidth;
  tip.style.left = `${Math.max(left, 4)}px`;
  tip.style.top = `${Math.min(y + gap, card.height - tip.offsetHeight - 4)}px`;
}
