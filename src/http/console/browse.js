// The blocks, ranges and numbers under a prefix.

import { button, element, fill, link, problem, suffixOf, table } from "./dom.js";
import { destination } from "./records.js";

function columns(items) {
  const hasTrees = new Set(items.map(({ zone }) => suffixOf(zone))).size > 1;
  const routes = ({ records, diverted }) =>
    diverted ? element("span.warn", `Not served: ${diverted}`) : records.map((record) => element("div", element("code", destination(record))));
  return [
    ["Target", ".tight", (item) => [link(item.target, item.zone), hasTrees && element("div.quiet", suffixOf(item.zone))]],
    ["Kind", ".tight.optional", (item) => item.kind],
    ["Goes to", "", routes],
  ];
}

/** The prefix, with each digit a link to the shorter prefix that it ends. */
function steps({ prefix, suffix }) {
  return [...prefix].map((digit, at) => (digit === "+" ? element("code", digit) : link(`${prefix.slice(0, at + 1)}*`, suffix, digit)));
}

/** `load` fetches the page after a bookmark. */
export function showListing(panel, where, page, load, earlier = []) {
  const [items, covering] = [[...earlier, ...(page.items ?? [])], page.covering ?? []];
  const more = async () => {
    const next = await load(page.next);
    if (next) showListing(panel, where, { ...next, covering }, load, items);
  };
  fill(
    panel,
    where.prefix ? element("h2", "Under ", steps(where)) : element("h2", "All numbers"),
    covering.length > 0 && element("p", "Covered by ", covering.map(({ target, zone }, at) => [at > 0 && ", ", link(target, zone)])),
    items.length > 0 && table(columns(items), items),
    page.ok ? !items.length && !page.next && element("p.quiet", "Nothing is provisioned here.") : problem(page.error),
    page.next && element("div.bar", button("More", more)),
  );
}
