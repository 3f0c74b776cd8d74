// What both reports share: their data, and the look of a plot.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const GREY = "#8a94a0";

// Plotly reads tags in its labels, so users' text goes through this.
const plain = (text) =>
  String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const shortened = (text, length = 28) =>
  plain([...text].length > length ? [...text].slice(0, length - 1).join("") + "…" : text);

function axis(title, options = {}) {
  return {
    title: { text: title, standoff: 8, font: { size: 12 } },
    gridcolor: "#edf0f3",
    zeroline: false,
    ticklabelstandoff: 4,
    exponentformat: "e",
    ...options,
  };
}

function draw(element, traces, layout) {
  const look = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#44515f" },
    hovermode: "closest",
    hoverlabel: { namelength: -1 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    modebar: { orientation: "v" },
  };
  const config = {
    responsive: true,
    displaylogo: false,
    showTips: false,
    modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
    toImageButtonOptions: { format: "svg", filename: element.id || "plot" },
  };
  return Plotly.react(element, traces, { ...look, ...layout }, config);
}

// Lets the browser paint and answer the user between two plots.
const breathe = () => new Promise((resume) => setTimeout(resume));

function finished() {
  document.body.dataset.drawn = "true";
}
