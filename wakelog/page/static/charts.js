// Draws every element marked data-chart from the JSON at its data-url.
"use strict";

const REDRAW_MS = 10000;
const KNOTS_PER_MS = 3600 / 1852;
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const scaled = (values, factor) => values.map((value) => (value === null ? null : value * factor));
const any = (values) => values?.some((value) => value !== null && value !== undefined);
const utc = (time) => time.replace("Z", ""); // plotly would shift a time with a zone to the browser's
const asText = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`); // plotly reads tags
const line = (name, x, y, shade, style = {}) => ({ name, x, y, mode: "lines", line: { color: colour(shade), width: 2.5, ...style } });
const upright = (time, text) => ({
  type: "line", x0: utc(time), x1: utc(time), yref: "paper", y0: 0, y1: 1,
  line: { color: colour("second"), width: 2, dash: "dot" },
  label: { text, textposition: "end", textangle: 0, xanchor: "right", yanchor: "top", font: { color: colour("second") } },
});

// One closed shape for each unbroken stretch, or the band would bridge the hours with no verdict.
function band(x, lower, upper) {
  const shape = { name: _("95 % limits"), x: [], y: [], mode: "none", fill: "toself", fillcolor: colour("band"), hoverinfo: "skip" };
  for (let start = 0; start < x.length; start++) {
    let end = start;
    while (end < x.length && lower[end] !== null) end++;
    if (end > start) {
      shape.x.push(...x.slice(start, end), ...x.slice(start, end).reverse(), null);
      shape.y.push(...upper.slice(start, end), ...lower.slice(start, end).reverse(), null);
    }
    start = end;
  }
  return shape;
}

function movingMedian(values, reach) {
  return values.map((_, at) => {
    const near = values.slice(Math.max(0, at - reach), at + reach + 1).filter((value) => value !== null).sort((a, b) => a - b);
    return near.length > 3 ? near[near.length >> 1] : null;
  });
}

// Left to itself, Plotly shows a single day to the millisecond.
const dayAxis = (days) => ({ title: null, ...(new Set(days).size < 5 && { tickformat: "%b %-d", tickvals: days }) });

const CHARTS = {
  band(data, since) {
    if (!any(data.actual)) return null;
    const [factor, unit] = data.unit === "kg/h" ? [0.024, _("t/day")] : [1, data.unit];
    const x = data.time_utc.map(utc);
    const [actual, expected, lower, upper] = ["actual", "expected", "lower", "upper"].map((key) => scaled(data[key], factor));
    const limits = any(expected) ? [band(x, lower, upper), line(_("expected"), x, expected, "muted", { width: 1.5, dash: "dash" })] : [];
    const measured = { ...line(_("actual"), x, actual, "accent"), mode: actual.filter((v) => v !== null).length < 20 ? "lines+markers" : "lines" };
    return [[...limits, measured], { yaxis: { title: { text: unit } }, shapes: since ? [upright(since, `${_("began")} `)] : [] }];
  },
  deviation(data, since) {
    if (!any(data.actual_pct)) return CHARTS.band(data, since);
    const x = data.time_utc.map(utc);
    const measured = { ...line(_("actual"), x, data.actual_pct, "accent"), mode: data.actual_pct.filter((v) => v !== null).length < 20 ? "lines+markers" : "lines" };
    const yaxis = { title: { text: _("change") }, ticksuffix: " %", hoverformat: "+.1f", zerolinecolor: colour("muted"), zerolinewidth: 2 };
    return [[band(x, data.lower_pct, data.upper_pct), measured], { yaxis, shapes: [upright(since, `${_("began")} `)] }];
  },
  speed(data) {
    if (!any(data.sog_kn) && !any(data.stw_kn)) return null;
    const x = data.time_utc.map(utc);
    const traces = [
      line(_("ground"), x, data.sog_kn, "accent"),
      line(_("water"), x, data.stw_kn, "muted", { width: 1.5, dash: "dash" }),
      line(_("wind"), x, scaled(data.true_wind_speed_ms, KNOTS_PER_MS), "second", { width: 1.5, dash: "dot" }),
    ];
    return [traces.filter((trace) => any(trace.y)), {}];
  },
  track(data) {
    if (!any(data.lat_deg)) return null;
    const [lat, lon] = [data.lat_deg, data.lon_deg].map((values) => values.filter((value) => value !== null));
    const ends = { x: [lon[0], lon.at(-1)], y: [lat[0], lat.at(-1)], text: [_("start"), _("end")], mode: "markers+text", textposition: "top center", marker: { size: 10, color: colour("second") } };
    const yaxis = { scaleanchor: "x", scaleratio: 1 / Math.cos((lat[0] * Math.PI) / 180), ticksuffix: "°N" };
    return [[line("track", lon, lat, "accent"), ends], { showlegend: false, hovermode: false, xaxis: { ticksuffix: "°E", title: null }, yaxis }];
  },
  trend(data, key) {
    if (!any(data[key])) return null;
    const days = { name: _("day"), x: data.date, y: data[key], mode: "markers", marker: { size: 5, color: colour("muted"), opacity: 0.55 } };
    const shapes = data.events.map((event) => upright(event.time_utc, `${event.kind} `));
    return [[days, line(_("15-day median"), data.date, movingMedian(data[key], 7), "accent")], { shapes, xaxis: dayAxis(data.date) }];
  },
  ships(data, key) {
    const dashes = ["solid", "dash", "dot"];
    const traces = Object.entries(data).map(([imo, days], at) => ({
      ...line(asText(days.at(-1)?.ship ?? imo), days.map((day) => utc(day.time_utc)), days.map((day) => day[key] ?? null), at % 2 ? "second" : "accent", { width: 2, dash: dashes[at % 3] }),
      mode: days.length < 20 ? "lines+markers" : "lines",
    }));
    return traces.some((trace) => any(trace.y)) ? [traces, { showlegend: traces.length > 1, xaxis: dayAxis(traces.flatMap((trace) => trace.x)) }] : null;
  },
};

function draw(element, data) {
  const chart = CHARTS[element.dataset.chart](data, element.dataset.key);
  if (!chart) {
    Plotly.purge(element);
    element.classList.remove("js-plotly-plot");
    element.textContent = _("Not enough data yet. This chart fills in as rows are logged.");
    return;
  }
  if (!element.classList.contains("js-plotly-plot")) element.textContent = "";
  const [traces, own] = chart;
  const axis = { gridcolor: colour("line"), zerolinecolor: colour("line"), automargin: true, fixedrange: true };
  const layout = {
    paper_bgcolor: "transparent", plot_bgcolor: "transparent", hovermode: "x unified", showlegend: true,
    font: { color: colour("muted"), size: 14, family: getComputedStyle(document.body).fontFamily },
    hoverlabel: { bgcolor: colour("card"), font: { color: colour("ink") } },
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    margin: { l: 10, r: 10, t: 10, b: 10 },
    ...own,
    xaxis: { ...axis, tickangle: 0, nticks: Math.floor(element.clientWidth / 90), title: { text: "UTC", standoff: 0 }, ...own.xaxis },
    yaxis: { ...axis, hoverformat: ".4~r", ...own.yaxis },
  };
  Plotly.react(element, traces, layout, { displayModeBar: false, responsive: true });
}

const fetched = new Map();
const charts = [...document.querySelectorAll("[data-chart]")];
const drawAll = () => charts.forEach((element) => fetched.has(element.dataset.url) && draw(element, fetched.get(element.dataset.url)));

async function load() {
  for (const url of new Set(charts.map((element) => element.dataset.url))) {
    // Only a series with no end moves.
    if (fetched.has(url) && (!url.includes("/series") || url.includes("to="))) continue;
    try {
      const response = await fetch(url);
      if (response.ok) fetched.set(url, await response.json());
      drawAll();
    } catch {
      // page.js shows that the connection is lost
    }
  }
  setTimeout(load, REDRAW_MS);
}

addEventListener("palette", drawAll);
load();
