// Queries and misses a second, since the page was opened.

import { byId, count, fill } from "./dom.js";

const SPAN_SECONDS = 120;
const [HEIGHT, LEFT, TOP, BOTTOM] = [150, 52, 8, 130];
let [rates, last] = [[], undefined];

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return fill(node, ...children);
}

/** The least round and even number that reaches `value`. */
function ceiling(value) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(value, 2)));
  return [2, 4, 6, 10].map((step) => step * unit).find((top) => top >= value);
}

function draw() {
  if (!last) return;
  const [now, width] = [last.time, byId("chart").clientWidth];
  const top = ceiling(Math.max(...rates.map((rate) => rate.queries), 0));
  const x = (time) => width - ((now - time) / SPAN_SECONDS) * (width - LEFT);
  const y = (value) => BOTTOM - (value / top) * (BOTTOM - TOP);
  const grid = [0, top / 2, top].map((value) => [
    shape("line", { x1: LEFT, x2: width, y1: y(value), y2: y(value) }),
    shape("text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, count(value)),
  ]);
  const lines = ["queries", "misses"].map((series) =>
    shape("polyline", { class: series, points: rates.map((rate) => `${x(rate.time)},${y(rate[series])}`).join(" ") }),
  );
  const ends = [
    shape("text", { x: LEFT, y: HEIGHT - 4 }, "2 minutes ago"),
    shape("text", { x: width, y: HEIGHT - 4, "text-anchor": "end" }, "now"),
  ];
  fill(byId("chart"), shape("svg", { height: HEIGHT, role: "img", "aria-label": "Queries and misses a second" }, grid, lines, ends));
}

export function showTraffic(stats) {
  const sample = stats.ok ? { time: Date.parse(stats.time) / 1000, queries: stats.queries, misses: stats.matches.miss } : undefined;
  // The counts begin anew when the server restarts.
  const follows = sample && last && sample.time > last.time && sample.queries >= last.queries;
  const rate = (series) => (sample[series] - last[series]) / (sample.time - last.time);
  if (follows) rates.push({ time: sample.time, queries: rate("queries"), misses: rate("misses") });
  fill(byId("query-rate"), follows ? count(Math.round(rate("queries"))) : "–");
  fill(byId("miss-rate"), follows ? count(Math.round(rate("misses"))) : "–");
  last = sample;
  if (!sample) return;
  rates = rates.filter(({ time }) => sample.time - time <= SPAN_SECONDS);
  draw();
}

addEventListener("resize", draw);
