// Where a number routes, and why.

import { element, problem } from "./dom.js";

function step(step) {
  const item =
    step.step === "query"
      ? element("li", element("code.quiet", step.name), step.notes.join("; "))
      : element("li", element("code", step.record), element(step.used ? "span.good" : "span.warn", `${step.used ? "Used" : "Skipped"}: ${step.reason}`));
  item.style.setProperty("--depth", step.depth + (step.step === "query" ? 0 : 1));
  return item;
}

export function route(lookup) {
  if (!lookup.ok) return problem(lookup.error);
  const [best, ...others] = new Set(lookup.candidates.map(({ uri }) => uri));
  return [
    best ? element("p.result.good", best) : element("p.result.error", `No route for ${lookup.number}`),
    others.map((uri) => element("p", element("span.quiet", "then "), element("code", uri))),
    element("h3", "Why"),
    element("ul.trace", lookup.trace.map(step)),
  ];
}
