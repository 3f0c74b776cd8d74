// The plots of a run's report.
"use strict";

const MAX_CROWD_POINTS = 130000;

function unpack({ rows, offset, data: text }) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) bytes[i] = binary.charCodeAt(i);
  const values = new Float64Array(new Float32Array(bytes.buffer)).map((value) => value + offset);
  return Array.from({ length: values.length / rows }, (_, column) =>
    values.subarray(column * rows, (column + 1) * rows),
  );
}

// The shaded area between two curves, and its one legend entry.
function area(x, low, high, name, fillcolor, shape) {
  const edge = { x, mode: "lines", line: { width: 0, shape }, hoverinfo: "skip", legendgroup: name };
  return [
    { ...edge, y: low, showlegend: false },
    { ...edge, y: high, name, fill: "tonexty", fillcolor },
  ];
}

// Many curves: their range, and all of them as one faint trace if that stays quick to draw.
// A large run's page has the range of all, and only the extreme curves.
function crowd({ times, curves, count, envelope }) {
  const name = `all ${count}`;
  const shaded = (low, high) => area(times, low, high, name, "rgba(138, 148, 160, 0.18)");
  if (envelope) return shaded(...unpack(envelope));
  const low = new Float64Array(times.length).fill(NaN);
  const high = low.slice();
  for (const curve of curves) {
    curve.forEach((value, row) => {
      if (value < low[row] || Number.isNaN(low[row])) low[row] = value;
      if (value > high[row] || Number.isNaN(high[row])) high[row] = value;
    });
  }
  const traces = shaded(low, high);
  const stride = times.length + 1;
  if (stride * curves.length > MAX_CROWD_POINTS) return traces;
  const x = new Float64Array(stride * curves.length).fill(NaN);
  const y = x.slice();
  curves.forEach((curve, column) => {
    x.set(times, column * stride);
    y.set(curve, column * stride);
  });
  const line = { width: 0.6, color: "rgba(107, 119, 133, 0.45)" };
  return [...traces, { x, y, mode: "lines", line, hoverinfo: "skip", legendgroup: name, showlegend: false }];
}

// One named curve, with its limits.
function curveTraces(panel, column, color, remark = "") {
  const { times } = panel;
  const legendgroup = `curve ${column}`;
  const curve = {
    x: times,
    y: panel.curves[column],
    name: shortened(panel.names[column]) + remark,
    legendgroup,
    mode: times.length > 1 ? "lines" : "markers",
    line: { color, width: 1.7, shape: panel.stepped ? "hv" : "linear" },
    hovertemplate: "%{y:.7~g}",
  };
  const limits = panel.limitCurves.map((all) => {
    const constant = all[column].length === 1;
    return {
      x: constant ? [times[0], times.at(-1)] : times,
      y: constant ? [all[column][0], all[column][0]] : all[column],
      legendgroup,
      showlegend: false,
      mode: "lines",
      line: { color, width: 1, dash: "5px,4px" },
      hoverinfo: "skip",
    };
  });
  return [curve, ...limits];
}

function curveChoice(panel) {
  if (panel.count <= data.colours.length) {
    return panel.names.flatMap((_, column) => curveTraces(panel, column, data.colours[column]));
  }
  panel.crowd ??= crowd(panel);
  const [lowest, highest] = panel.extremes;
  const remarks = new Map([[lowest, " (lowest)"], [highest, " (highest)"]]);
  if (lowest === highest) remarks.set(lowest, " (lowest and highest)");
  const traces = [...remarks].flatMap(([column, remark], order) =>
    curveTraces(panel, column, data.colours[order], remark),
  );
  const picked = panel.names.indexOf(byId("pick").value);
  if (picked >= 0) traces.push(...curveTraces(panel, picked, "#111111"));
  return [...panel.crowd, ...traces];
}

// A dotted line for each event, with a marker on top that says what happened.
function eventMarks(end) {
  const events = data.events.filter(({ time }) => time <= end);
  const faint = events.length > 40;
  const lines = {
    x: events.flatMap(({ time }) => [time, time, null]),
    y: events.flatMap(() => [0, 1, null]),
    mode: "lines",
    line: { color: GREY, width: faint ? 0.3 : 1, dash: "dot" },
    hoverinfo: "skip",
  };
  const markers = {
    x: events.map(({ time }) => time),
    y: events.map(() => 0.98),
    text: events.map(({ lines }) => lines.map(plain).join("<br>")),
    mode: "markers",
    marker: { symbol: "triangle-down", size: faint ? 4 : 9, color: "#44515f" },
    hovertemplate: "%{text}<extra></extra>",
  };
  return [lines, markers].map((trace) => ({ ...trace, yaxis: "y2", showlegend: false }));
}

const fullTime = [0, Math.max(...data.panels.map(({ times }) => times.at(-1)), 0) || 1];
let shownTime = fullTime;

function drawPanel(panel) {
  const band = panel.bandCurves
    ? area(panel.times, ...panel.bandCurves, "band", "rgba(26, 152, 112, 0.09)", "hv")
    : [];
  const level = { type: "line", xref: "paper", x0: 0, x1: 1, layer: "below" };
  const reference = { ...level, y0: panel.reference, y1: panel.reference, line: { color: GREY, width: 1 } };
  return draw(panel.element, [...band, ...curveChoice(panel), ...eventMarks(fullTime[1])], {
    margin: { l: 76, r: 30, t: 26, b: 24 },
    showlegend: true,
    hovermode: "x unified",
    hoverdistance: 8,
    xaxis: axis("", { range: [...shownTime], ticksuffix: " s", hoverformat: ".8~g", spikethickness: 1 }),
    yaxis: axis(plain(panel.unit), { range: [...panel.range] }),
    yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    shapes: panel.reference ? [reference] : [],
  });
}

function shareTimeAxis(source) {
  source.element.on("plotly_relayout", (change) => {
    // Our own updates set "xaxis.range" whole, and so do not come back here.
    if (!("xaxis.range[0]" in change || "xaxis.range[1]" in change || "xaxis.autorange" in change)) return;
    shownTime = [...source.element.layout.xaxis.range];
    for (const { element } of data.panels) {
      if (element !== source.element) Plotly.relayout(element, { "xaxis.range": [...shownTime] });
    }
  });
  source.element.on("plotly_doubleclick", () => {
    shownTime = fullTime;
    data.panels.forEach(drawPanel);
  });
}

async function main() {
  for (const panel of data.panels) {
    panel.element = byId(`plot-${panel.key}`);
    panel.curves = unpack(panel.values);
    panel.limitCurves = panel.limits.map(unpack);
    panel.bandCurves = panel.band && unpack(panel.band);
    await drawPanel(panel);
    await breathe();
  }
  data.panels.forEach(shareTimeAxis);
  byId("pick")?.addEventListener("change", () => data.panels.filter((p) => p.crowd).forEach(drawPanel));
  finished();
}

main();
