// Builds elements. Strings only ever become text nodes.

export const byId = (id) => document.getElementById(id);

/** `kind` is a tag with any classes, as in "p.note.error". */
export function element(kind, ...children) {
  const [tag, ...classes] = kind.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  return fill(node, ...children);
}

/** Replaces a node's children. What is empty or false is left out. */
export function fill(node, ...children) {
  node.replaceChildren(...children.flat(2).filter((child) => child || child === 0));
  return node;
}

export function button(label, onclick, classes = "") {
  return Object.assign(element(`button${classes}`, label), { type: "button", onclick });
}

/** A zone's name without its digits. */
export const suffixOf = (zone) => zone.replace(/^(\d\.)+/, "");

/** A link to a target, in the tree that `zone` belongs to. */
export function link(target, zone, label = target) {
  const parts = zone ? [target, suffixOf(zone)] : [target];
  return Object.assign(element("a", element("code", label)), { href: `#${parts.map(encodeURIComponent).join("/")}` });
}

/** `columns` has each column's heading, classes and content. */
export function table(columns, items) {
  const head = element("tr", columns.map(([heading, classes]) => element(`th${classes}`, heading)));
  const row = (item) => element("tr", columns.map(([, classes, cell]) => element(`td${classes}`, cell(item))));
  return element("table", element("thead", head), element("tbody", items.map(row)));
}

export const problem = (text) => element("p.note.error", text);

export const count = (number) => number.toLocaleString("en");
