// The sections that never change once they are shown.

// ---- Heading and measures

function showHeading() {
  document.title = `${run.name} · Lanyard backtest`;
  byId("name").textContent = run.name;
  byId("period").textContent = [
    `${period(result.from, result.to)} UTC`,
    duration(result.to - result.from).replace(" ", "\u00a0"),
    `${money(result.start_equity)} to ${money(result.end_equity)} ${result.currency}`,
  ].join(" · ");
  const counts = [plural(summary.events, "event"), plural(summary.orders, "order"), plural(summary.fills, "fill")];
  byId("version").textContent = [...counts, `Lanyard ${run.version}`].join(" · ");
}

function showAlarms() {
  const alarm = (title, detail) => byId("alarms").append(element("p", {}, element("b", {}, title), " ", detail));
  for (const [name, { status, reason }] of Object.entries(summary.strategies)) {
    if (status !== "active") alarm(`Strategy ${name} ended the run ${status}.`, reason ?? "");
  }
  const liquidated = trades.filter((trade) => trade.cause === "liquidation").length;
  if (liquidated) alarm(`${plural(liquidated, "trade")} ended in liquidation.`, "");
  if (summary.script_errors) alarm(`${plural(summary.script_errors, "script error")}.`, "See the incidents below.");
}

function measure(title, value, hint, { className = "", unit } = {}) {
  const figure = styled("dd", `value ${className}`, value);
  if (unit) figure.append(" ", element("small", {}, unit));
  return element("div", {}, element("dt", {}, title), figure, styled("dd", "hint", hint));
}

function showMeasures() {
  const unit = result.currency;
  const yearly = result.annual_return == null ? "" : ` · ${percent(result.annual_return, 1, SIGNED)} a year`;
  const interest = Number(result.interest) ? `, besides ${money(Math.abs(result.interest))} of interest` : "";
  const open = trades.filter((trade) => trade.closed == null).length;
  const earned = `${signedMoney(result.profit)} ${unit} net${yearly}`;
  byId("headline").append(
    measure("Return", change(result.return), earned, { className: tone(result.return) }),
    measure("Buy and hold", change(result.buy_and_hold), "Buying at the start and never selling"),
    measure("Max drawdown", fall(result.max_drawdown), "Deepest fall from a peak of equity"),
    measure("Sharpe", ratio(result.sharpe), "Return for its volatility, annualized"),
  );
  byId("measures").append(
    measure("Trades", count(result.trades), "Positions opened and closed", { unit: open && `and ${count(open)} open` }),
    measure("Win rate", percent(result.win_rate, 1), "Share of trades that gained"),
    measure("Profit factor", ratio(result.profit_factor), "Gains divided by losses"),
    measure("Sortino", ratio(result.sortino), "Like Sharpe, but only falls are risk"),
    measure("Exposure", percent(result.exposure, 1), "Share of the time in a position"),
    measure("Fees", money(result.fees), `Paid on fills${interest}`, { unit }),
    measure("Funding", signedMoney(result.funding), "Received, or paid if negative", { unit }),
    measure("Refusals", count(summary.refusals), "Orders that were not let through"),
  );
}

// ---- Monthly returns

function monthCell(month, largest) {
  if (month?.return == null) return cell("");
  const node = cell("number heat", change(month.return));
  node.title = `${month.month}: buy and hold ${change(month.buy_and_hold)}`;
  node.style.setProperty("--tint", month.return < 0 ? "var(--loss)" : "var(--gain)");
  node.style.setProperty("--heat", `${45 * Math.sqrt(Math.abs(month.return) / largest)}%`);
  return node;
}

function compound(months, key) {
  const known = months.filter((month) => month?.[key] != null);
  return known.length ? known.reduce((total, month) => total * (1 + Number(month[key])), 1) - 1 : null;
}

function showMonths() {
  const years = new Map();
  for (const month of result.months) {
    const [year, number] = month.month.split("-");
    if (!years.has(year)) years.set(year, MONTHS.map(() => null));
    years.get(year)[number - 1] = month;
  }
  const largest = Math.max(0.01, ...result.months.map((month) => Math.abs(month.return)));
  const rows = [...years].map(([year, months]) => {
    const total = compound(months, "return");
    return row(
      cell("muted", year),
      ...months.map((month) => monthCell(month, largest)),
      cell(`number total pinned ${tone(total)}`, change(total)),
      cell("number muted", change(compound(months, "buy_and_hold"))),
    );
  });
  const headings = [...heads("", "", ...MONTHS), ...heads("pinned", "Year"), ...heads("", "Buy and hold")];
  showTable("months", headings, rows, "No months.");
}

// ---- Details

function showRefusals() {
  const reasons = Object.entries(result.refusals).sort((a, b) => b[1] - a[1]);
  const rows = reasons.map(([reason, times]) => {
    const meter = styled("i", "meter");
    meter.style.width = `${(100 * times) / reasons[0][1]}%`;
    return row(cell("", reason), cell("prose", meter), cell("number", count(times)));
  });
  showTable("refusals", [...heads("", "Reason", ""), ...heads("number", "Orders")], rows, "No order was refused.");
}

function showIncidents() {
  const rows = result.incidents.map(({ time, text }) => row(cell("muted", second(time)), cell("prose wide", text)));
  const title = rows.length < 100 ? "What happened" : "What happened (the first 100)";
  showTable("incidents", heads("", "Time", title), rows, "There were none.");
}

const paramChip = ([key, value]) => chip(key, asText(value));

function showStrategies() {
  const params = new Map(Object.entries(result.params));
  const rows = Object.entries(summary.strategies).map(([name, strategy]) => row(
    nameCell(name),
    cell(strategy.status === "active" ? "" : "loss", strategy.status),
    cell("prose", ...Object.entries(params.get(name) ?? {}).map(paramChip)),
    cell(`number ${tone(strategy.realized_pnl)}`, signedMoney(strategy.realized_pnl)),
    cell("number", money(strategy.fees)),
    cell("number", signedMoney(strategy.funding)),
  ));
  const headings = [...heads("", "Name", "Status", "Params"), ...heads("number", "Realized", "Fees", "Funding")];
  showTable("strategies", headings, rows, "There were none.");
}

function gapChips({ gaps, first_gaps: listed }) {
  const chips = listed.map(([from, to]) => styled("span", "chip", `${duration(to - from)} from ${minute(from)}`));
  if (gaps > listed.length) chips.push(`and ${count(gaps - listed.length)} more`);
  return gaps ? chips : [styled("span", "muted", "None")];
}

function showData() {
  const rows = result.data.map((source) => row(
    nameCell(source.instrument),
    cell("", source.kind),
    cell("", period(source.from, source.to)),
    cell("number", count(source.rows)),
    cell("prose", ...gapChips(source)),
  ));
  const headings = [...heads("", "Instrument", "Kind", "Period"), ...heads("number", "Rows"), ...heads("", "Gaps")];
  showTable("data", headings, rows, "There was none.");
}

function showNotes() {
  const withCode = (note) => note.split(/`(.+?)`/).map((part, index) => (index % 2 ? element("code", {}, part) : part));
  byId("notes").append(element("ul", {}, ...result.notes.map((note) => element("li", {}, ...withCode(note)))));
  byId("notes").parentElement.hidden = !result.notes.length;
}
