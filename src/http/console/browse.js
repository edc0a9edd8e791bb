// The blocks, ranges and numbers under a prefix.

import { button, element, fill, link, problem, table } from "./dom.js";
import { destination } from "./records.js";

const COLUMNS = [
  ["Target", ".tight", (item) => link(item.target)],
  ["Kind", ".tight.optional", (item) => item.kind],
  ["Goes to", "", (item) => item.records.map((record) => element("div", element("code", destination(record))))],
];

/** The prefix, with each digit a link to the shorter prefix that it ends. */
function steps(prefix) {
  return [...prefix].map((digit, at) => (digit === "+" ? element("code", digit) : link(`${prefix.slice(0, at + 1)}*`, digit)));
}

/** `load` fetches the page after a bookmark. */
export function showListing(panel, prefix, page, load, earlier = []) {
  const [items, covering] = [[...earlier, ...(page.items ?? [])], page.covering ?? []];
  const more = async () => {
    const next = await load(page.next);
    if (next) showListing(panel, prefix, { ...next, covering }, load, items);
  };
  fill(
    panel,
    prefix ? element("h2", "Under ", steps(prefix)) : element("h2", "All numbers"),
    covering.length > 0 && element("p", "Covered by ", covering.map(({ target }, at) => [at > 0 && ", ", link(target)])),
    items.length > 0 && table(COLUMNS, items),
    page.ok ? !items.length && !page.next && element("p.quiet", "Nothing is provisioned here.") : problem(page.error),
    page.next && element("div.bar", button("More", more)),
  );
}
