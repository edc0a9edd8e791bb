// The zones, with their serials, sizes and troubles.

import { count, element, fill, link, problem, table } from "./dom.js";

function name({ zone, secondary, serial }) {
  const digits = /^(\d\.)+/.exec(zone)?.[0].split(".").reverse().join("");
  const trouble = secondary && (serial === null ? "hasn't arrived" : secondary.expired ? "expired" : secondary.failure);
  return [
    digits ? link(`+${digits}*`, zone, zone) : element("code", zone),
    secondary && element(trouble ? "div.error" : "div.quiet", `secondary: ${trouble ?? `confirmed ${secondary.refreshed}`}`),
  ];
}

const COLUMNS = [
  ["Zone", "", name],
  ["Serial", ".figure", (zone) => zone.serial],
  ["Numbers", ".figure", (zone) => count(zone.numbers)],
  ["Blocks", ".figure.optional", (zone) => count(zone.blocks)],
  ["Ranges", ".figure.optional", (zone) => count(zone.ranges)],
];
const MOST_SHOWN = 100;

export function showZones(panel, { ok, error, items = [] }) {
  const isTroubled = ({ secondary }) => Number(Boolean(secondary?.expired || secondary?.failure));
  const shown = items.toSorted((a, b) => isTroubled(b) - isTroubled(a)).slice(0, MOST_SHOWN);
  fill(
    panel,
    element("h2", "Zones"),
    shown.length > 0 && table(COLUMNS, shown),
    items.length > MOST_SHOWN && element("p.quiet", `${count(items.length)} zones in all`),
    ok ? !items.length && element("p.quiet", "There is no zone yet: ", element("code", "enumd zone add"), " makes one.") : problem(error),
  );
}
