// Equity, drawdown and price, and their controls.

const percentTick = (value, step) => percent(value, tickPlaces(step * 100));

function zoomToSelection(chart) {
  const { left, width } = chart.select;
  chart.setSelect({ width: 0, height: 0 }, false);
  if (width > 3) zoom(chart.posToVal(left, "x"), chart.posToVal(left + width, "x"));
}

function drawChart(id, { lines, range, label, gutter, overlay = [] }) {
  const box = byId(id);
  const chart = new uPlot({
    width: box.clientWidth,
    height: box.clientHeight,
    padding: [8, 16, 0, 0],
    legend: { show: false },
    cursor: {
      y: false,
      drag: { setScale: false },
      bind: { dblclick: () => resetZoom },
      sync: { key: "report", filters: { pub: (type) => type === "mousemove" || type === "mouseleave" } },
    },
    scales: { x: { time: false, range: () => [view.from, view.to] }, y: { range } },
    axes: [timeAxis({ size: 24, space: 72 }), valueAxis(label, { gutter, space: 24 })],
    series: [{}, ...lines.map(({ values, ...style }) => ({ points: { show: false }, pxAlign: 0, width: 1.25, ...style }))],
    hooks: { setSelect: [zoomToSelection], drawAxes: [shadeChosen], draw: overlay },
  }, [curve.time, ...lines.map((line) => line.values)], box);
  chart.over.addEventListener("mousemove", (event) => showTip(chart, event));
  chart.over.addEventListener("mouseleave", () => (byId("tip").hidden = true));
  charts.set(id, chart);
}

/** One width for every value axis, so that the charts line up unless a label needs more. */
function gutterWidth() {
  const { name, closes, trades } = view.instrument;
  const sample = closes.findLast((close) => close != null) ?? trades[0]?.entry;
  return labelWidth([money(result.start_equity), price(sample, name)]);
}

function drawCharts() {
  for (const chart of charts.values()) chart.destroy();
  readPalette();
  const gutter = gutterWidth();
  const equity = [{ values: curve.equity.map(toNumber), stroke: palette.accent, width: 1.75 }];
  if (byId("show-hold").checked) equity.unshift({ values: curve.hold.map(toNumber), stroke: palette.neutral });
  const falls = curve.drawdown.map((share) => -share);
  const closes = curve.time.map((_, index) => toNumber(view.instrument.closes[index]));
  drawChart("equity", {
    gutter, label: amountTick, lines: equity,
    range: () => padded(extent(equity.map((line) => line.values))),
  });
  drawChart("drawdown", {
    gutter, label: percentTick, lines: [{ values: falls, stroke: palette.loss, fill: `${palette.loss}26` }],
    range: () => {
      const deepest = Math.min(extent([falls])[0], -1e-4);
      return [1.08 * deepest, -0.03 * deepest];
    },
  });
  drawChart("price", {
    gutter, label: amountTick, lines: [{ values: closes, stroke: palette.neutral }], overlay: [drawMarkers],
    range: () => padded(extent([closes], markersInView().map((marker) => marker.price))),
  });
  zoom(view.from, view.to);
}

function followPage() {
  const setPrinting = (printing) => {
    document.documentElement.classList.toggle("printing", printing);
    drawCharts();
  };
  addEventListener("beforeprint", () => setPrinting(true));
  addEventListener("afterprint", () => setPrinting(false));
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawCharts);
  new ResizeObserver(() => {
    for (const [id, chart] of charts) chart.setSize({ width: byId(id).clientWidth, height: byId(id).clientHeight });
  }).observe(byId("equity"));
}

function showCharts() {
  const busiestFirst = [...instruments.values()].sort((a, b) => b.trades.length - a.trades.length);
  byId("instrument").append(...busiestFirst.map(({ name }) => element("option", { value: name }, name)));
  byId("instrument").onchange = (event) => {
    pickInstrument(event.target.value);
    drawCharts();
  };
  byId("show-hold").onchange = drawCharts;
  byId("earlier").onclick = () => moveEdges(-0.5, -0.5);
  byId("later").onclick = () => moveEdges(0.5, 0.5);
  byId("zoom-in").onclick = () => moveEdges(0.25, -0.25);
  byId("zoom-out").onclick = () => moveEdges(-0.5, 0.5);
  byId("reset").onclick = resetZoom;
  pickInstrument(busiestFirst[0].name);
  drawCharts();
  followPage();
}
