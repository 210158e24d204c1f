// Entries and exits on the chart of prices.

const MARKER_SPACING = 18;

const markers = { all: [], times: [], drawn: [] };

function pickInstrument(name) {
  view.instrument = instruments.get(name);
  byId("instrument").value = name;
  markers.all = view.instrument.trades.flatMap(markersOf).sort((a, b) => a.time - b.time);
  markers.times = markers.all.map((marker) => marker.time);
}

function markersOf(trade) {
  const entry = { trade, kind: "entry", time: trade.opened, price: trade.entry };
  return trade.closed == null ? [entry] : [entry, { trade, kind: "exit", time: trade.closed, price: trade.exit }];
}

const markersInView = () => markers.all.slice(countBefore(markers.times, view.from), countBefore(markers.times, view.to + 1));

/** Keeps one entry and one exit in each of `columns` stretches of the view, and the chosen trade. */
function thinOut(crowd, columns) {
  const last = { entry: -1, exit: -1 };
  return crowd.filter(({ trade, kind, time }) => {
    // Exits are half a column along, to spread the markers out.
    const column = Math.floor((columns * (time - view.from)) / (view.to - view.from) + (kind === "exit" ? 0.5 : 0));
    const first = column !== last[kind];
    last[kind] = column;
    return first || trade === view.chosen;
  });
}

function traceMarker(pen, { trade, kind, x, y }, size) {
  pen.beginPath();
  if (kind === "entry") {
    const up = trade.side === "long" ? size : -size;
    pen.moveTo(x, y - 1.5 * up);
    pen.lineTo(x + 1.4 * size, y + up);
    pen.lineTo(x - 1.4 * size, y + up);
    pen.closePath();
  } else if (trade.side === "long") pen.arc(x, y, size, 0, 2 * Math.PI);
  else pen.rect(x - 0.9 * size, y - 0.9 * size, 1.8 * size, 1.8 * size);
}

function drawMarker(pen, marker, size) {
  const colours = [palette[marker.trade.side], palette.card];
  [pen.fillStyle, pen.strokeStyle] = marker.kind === "entry" ? colours : colours.reverse();
  pen.lineWidth = marker.kind === "entry" ? 1 : 1.6;
  traceMarker(pen, marker, marker.trade === view.chosen ? 6 : size);
  pen.fill();
  pen.stroke();
}

function joinEnds(pen, trade, place) {
  const [entry, exit] = markersOf(trade).map(place);
  if (!exit) return;
  pen.strokeStyle = palette[trade.side];
  pen.lineWidth = 1;
  pen.beginPath();
  pen.moveTo(entry.x, entry.y);
  pen.lineTo(exit.x, exit.y);
  pen.stroke();
}

/** An entry points at its price from below or above, so that it does not hide the exit of a reversal. */
function standAside(marker) {
  if (marker.kind === "exit") return marker;
  return { ...marker, y: marker.y + (marker.trade.side === "long" ? 9 : -9) };
}

function drawMarkers(chart) {
  const place = (marker) => ({ ...marker, x: chart.valToPos(marker.time, "x"), y: chart.valToPos(marker.price, "y") });
  const inView = markersInView(), columns = chart.bbox.width / uPlot.pxRatio / MARKER_SPACING;
  const crowded = inView.length > 3 * columns;
  markers.drawn = (crowded ? thinOut(inView, columns) : inView).map(place).map(standAside);
  if (!crowded) inPlot(chart, 0, (pen) => new Set(inView.map(({ trade }) => trade)).forEach((trade) => joinEnds(pen, trade, place)));
  const size = crowded ? 3.4 : 4.2;
  inPlot(chart, 9, (pen) => markers.drawn.forEach((marker) => drawMarker(pen, marker, size)));
  showCaption(markers.drawn.length, inView.length);
}

function showCaption(drawn, inView) {
  const sentences = [`Entries and exits in view: ${count(inView)}.`];
  if (drawn < inView) sentences.push(`${count(drawn)} are marked; zoom in for the rest.`);
  if (view.to - view.from < 50 * curveStep) {
    sentences.push(`The lines have a point about every ${duration(curveStep)}, and the markers are exact.`);
  }
  byId("marked").textContent = sentences.join(" ");
}

function shadeChosen(chart) {
  const trade = view.chosen;
  if (trade?.instrument !== view.instrument.name) return;
  const [left, right] = [trade.opened, trade.closed ?? whole.to].map((time) => chart.valToPos(time, "x"));
  inPlot(chart, 0, (pen, height) => {
    pen.fillStyle = `${palette.accent}18`;
    pen.fillRect(left, 0, Math.max(right - left, 1), height);
  });
}
