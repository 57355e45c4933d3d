// The office's additions to charts.js.
"use strict";

CHARTS.channel = (data) => {
  if (!any(data.mean)) return null;
  const x = data.time_utc.map(utc);
  const step = data.step_s < 7200 ? `${Math.round(data.step_s / 60)} min` : `${+(data.step_s / 3600).toFixed(1)} h`;
  const spread = data.lowest.some((value, at) => value !== data.highest[at]);
  const range = spread ? [{ ...band(x, data.lowest, data.highest), name: "lowest to highest row" }] : [];
  const mean = line(`in steps of ${step}`, x, data.mean, "accent", { width: 1.5 });
  if (data.mean.filter((value) => value !== null).length < 20) mean.mode = "lines+markers";
  return [[...range, mean], { yaxis: { title: { text: data.unit } } }];
};
drawAll();
