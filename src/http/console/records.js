// Shows NAPTR records, and what a change does to them.

import { element, table } from "./dom.js";

/** The URI of a record as `enumd add` would take it, if it could have made the record. */
export function fixedUri({ flags, regexp }) {
  const [, fixed, numbered] = /^!\^\.\*\$!([^!\\{]+)!$|^!\^\(\.\*\)\$!((?:[^!\\{]|\\1)+)!$/.exec(regexp) ?? [];
  return flags === "u" ? (fixed ?? numbered?.replaceAll("\\1", "{number}")) : undefined;
}

export const destination = (record) => fixedUri(record) ?? (record.regexp || `→ ${record.replacement}`);

export function recordTable(records) {
  const columns = [
    ["Order", ".tight.optional", (record) => record.order],
    ["Pref.", ".tight", (record) => record.preference],
    ["Service", ".tight", (record) => record.service],
    ["Goes to", "", (record) => element("code", destination(record))],
    ["TTL", ".figure.optional", (record) => record.ttl],
  ];
  return table(columns, records);
}

export function difference({ before, after }) {
  const line = (record) => `${record.ttl} ${record.type} ${record.data}`;
  const only = (these, others) => these.map(line).filter((text) => !others.map(line).includes(text));
  return [
    only(before, after).map((text) => element("code.error", `− ${text}`)),
    only(after, before).map((text) => element("code.good", `+ ${text}`)),
  ].flat();
}
