// The run, read from the JSON in the page.

function readTrade(fields, index) {
  const [strategy, account, symbol, side, opened, closed, qty, entry, exit, , fees, funding, profit, gain, cause, tag, id] = fields;
  return {
    number: index + 1, instrument: `${account}:${symbol}`, strategy, side, opened, closed, cause, tag: tag ?? "", id,
    qty: toNumber(qty), entry: toNumber(entry), exit: toNumber(exit),
    fees: toNumber(fees), funding: toNumber(funding), profit: toNumber(profit), gain: toNumber(gain),
  };
}

/** As many places as the prices have, up to eight digits: an average entry can have any number. */
function pricePlaces(closes) {
  const sample = closes.filter((close) => close != null).slice(0, 200);
  if (!sample.length) return null;
  const written = Math.max(...sample.map((close) => (close.split(".")[1] ?? "").replace(/0+$/, "").length));
  return clamp(Math.min(written, 7 - magnitude(sample[0])), 0, 20);
}

function readInstruments(prices, trades) {
  const found = new Map();
  const add = (name, closes) => found.set(name, { name, closes, places: pricePlaces(closes), trades: [] }).get(name);
  for (const { instrument, close } of prices) add(instrument, close);
  for (const trade of trades) (found.get(trade.instrument) ?? add(trade.instrument, [])).trades.push(trade);
  if (!found.size) add("No prices", []);
  return found;
}

const run = JSON.parse(byId("run").textContent);
const trades = JSON.parse(byId("trades").textContent).map(readTrade);
const { summary, curve } = run;
const result = summary.backtest;
const instruments = readInstruments(run.prices, trades);
