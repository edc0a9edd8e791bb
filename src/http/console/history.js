// Who changed what, and when.

import { button, count, element, fill, link, problem } from "./dom.js";
import { difference } from "./records.js";

function entry(change) {
  const what = change.serial === null ? "removed" : `${change.serial_before === null ? "created, " : ""}serial ${change.serial}`;
  const more = change.targets_changed - change.changes.length;
  return element(
    "li.change",
    element("div", element("b", change.actor), ` through ${change.front_end}`),
    element("div.quiet", `${change.time.replace("T", " ").replace("Z", " UTC")}, ${change.zone} ${what}`),
    change.changes.map((alteration) => [link(alteration.target, change.zone), ...difference(alteration)]),
    more > 0 && element("div.quiet", `Targets in all: ${count(change.targets_changed)}`),
  );
}

/** `load` fetches the page after a change. */
export function showHistory(panel, target, page, load, earlier = []) {
  const items = [...earlier, ...(page.items ?? [])];
  const more = async () => {
    const next = await load(page.next);
    if (next) showHistory(panel, target, next, load, items);
  };
  fill(
    panel,
    element("h2", target ? `History of ${target}` : "Last changes"),
    element("ul", items.map(entry)),
    page.ok ? !items.length && element("p.quiet", "No change is on record.") : problem(page.error),
    page.next && element("div.bar", button("Older", more)),
  );
}
