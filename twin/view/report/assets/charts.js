// The charts of charts.py, and the sharing timeline, drawn by plotly.

function plot(node, { data, layout }) {
  const axis = { gridcolor: "#eceef1", zerolinecolor: "#c9cdd4", automargin: true, ticklabelstandoff: 4 };
  const style = {
    font: { family: getComputedStyle(node).fontFamily, size: 12, color: PALETTE.ink },
    margin: { l: 56, r: 28, t: 30, b: 42 },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
    hoverlabel: { namelength: -1 },
    xaxis: axis,
    yaxis: axis,
  };
  node.style.height = `${layout.height}px`;
  return Plotly.react(node, data, { ...layout, height: undefined, template: { layout: style } }, {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["toImage", "resetScale2d"]],
    toImageButtonOptions: { format: "svg", filename: node.id || "timeline" },
  });
}

/** A strip for each channel, with the cellular share of the time as bars, stacked by verdict. */
function timelineFigure(run, rows) {
  const { start_s, bin_s } = run.clock;
  const STRIP = 0.86;
  const dutyCycles = new Map();
  for (const row of rows) dutyCycles.set(row.bin, (dutyCycles.get(row.bin) ?? 0) + row.duty_cycles);
  const stacked = new Map();
  const data = [true, false].map((idle) => {
    const bars = new Map();
    for (const { bin, channel, cellular_ms } of rows.filter((row) => row.idle === idle)) {
      const key = bin * run.channels + channel;
      if (!bars.has(key)) bars.set(key, { bin, channel, share: 0, below: stacked.get(key) ?? 0 });
      bars.get(key).share += cellular_ms / (run.duty_ms * dutyCycles.get(bin));
      stacked.set(key, bars.get(key).share);
    }
    const column = (value) => [...bars.values()].map(value);
    const swatch = PALETTE.duty[idle ? "idle" : "shared"];
    return {
      type: "bar",
      name: run.scheme === "esss" ? swatch.label : `scheme ${run.scheme}`,
      x: column((bar) => (RUNS.length > 1 ? 0 : start_s) + (bar.bin + 0.5) * bin_s),
      y: column((bar) => STRIP * bar.share),
      base: column((bar) => bar.channel + STRIP * bar.below),
      customdata: column((bar) => [bar.channel, bar.share]),
      hovertemplate: "%{x:.2f} s, channel %{customdata[0]}: cellular for %{customdata[1]:.0%} of the time",
      width: bin_s,
      marker: { color: swatch.colour, line: { width: 0.5, color: swatch.colour } },
    };
  });
  const channels = Array.from({ length: run.channels }, (_, channel) => channel);
  const strip = { type: "rect", xref: "paper", x0: 0, x1: 1, layer: "below", fillcolor: "#f0f1f4", line: { width: 0 } };
  const layout = {
    height: 90 + run.channels * clamp(300 / run.channels, 16, 52),
    barmode: "overlay",
    showlegend: true,
    shapes: channels.map((channel) => ({ ...strip, y0: channel, y1: channel + STRIP })),
    xaxis: { title: { text: DATA.time_title }, showgrid: false },
    yaxis: {
      range: [0, run.channels], fixedrange: true, showgrid: false, zeroline: false,
      tickvals: channels.map((channel) => channel + STRIP / 2),
      ticktext: channels.map((channel) => `channel ${channel}`),
    },
  };
  return { data, layout };
}

async function drawTimeline(run, place) {
  const figure = document.getElementById(`timeline-${place}`);
  if (!figure) return;
  const [node, select] = [figure.querySelector(".chart"), figure.querySelector("select")];
  if (!node) return;
  const rows = rowsOf(await unpack(run.timeline));
  if (!rows.some((row) => row.cellular_ms > 0)) {
    node.className = "note";
    node.textContent = rows.length ? "Cellular users never hold an unlicensed channel." : "No data: no duty cycle.";
    return;
  }
  const cells = run.timeline_has_cells && run.cells_m.length > 1 ? run.cells_m : [];
  fillSelect(select, [`mean of all ${run.cells_m.length} cells, with users or without`, ...cells.map((_, cell) => `cell ${cell}`)]);
  select.hidden = run.cells_m.length < 2;
  select.onchange = () => {
    const cell = select.value - 1;
    return plot(node, timelineFigure(run, rows.filter((row) => cell < 0 || row.cell === cell)));
  };
  await select.onchange();
}

async function drawCharts() {
  for (const [place, run] of RUNS.entries()) await drawTimeline(run, place);
  for (const [name, figure] of Object.entries(DATA.charts)) {
    await plot(document.getElementById(`chart-${name}`), figure);
    await new Promise((done) => setTimeout(done)); // the replay answers meanwhile
  }
}
