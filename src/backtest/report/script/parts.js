// What the sections are built from.

// ---- Numbers and times

// Cents would hide everything in an account of one bitcoin.
const moneyPlaces = result.start_equity >= 100 ? 2 : Math.min(6 - magnitude(result.start_equity), 8);

const ratio = (value) => format(value, places(2));
const change = (value) => percent(value, 2, SIGNED);
const fall = (value) => change(value == null ? null : -value);
const money = (value, more) => format(value, { ...places(moneyPlaces), ...more });
const signedMoney = (value) => money(value, SIGNED);

function price(value, instrument) {
  const digits = instruments.get(instrument).places;
  return format(value, digits == null ? { maximumSignificantDigits: 8 } : places(digits));
}

// Times are shown no finer than they are, to leave room for the rest.
const tradeTime = trades.some(({ opened, closed }) => opened % MINUTE >= SECOND || closed % MINUTE >= SECOND) ? second : minute;

function period(from, to) {
  const write = to - from >= 10 * DAY ? date : to - from >= HOUR ? minute : second;
  return `${write(from)} to ${write(to)}`;
}

// ---- Tables

const nameCell = (text) => element("td", { className: "name", title: text }, text);
const heads = (className, ...titles) => titles.map((title) => styled("th", className, title));

function showTable(id, headings, rows, whenEmpty) {
  byId(id).replaceChildren(rows.length ? tableOf(headings, rows) : styled("p", "muted", whenEmpty));
}
