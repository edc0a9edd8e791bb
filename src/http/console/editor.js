// A target's records. An edit can be saved only once its findings have been shown.

import { request } from "./api.js";
import { button, element, fill, link, problem } from "./dom.js";
import { difference, fixedUri, recordTable } from "./records.js";

const RANK = ["order", "preference", "ttl"];
const FORMS = {
  URI: ["uri", "service", ...RANK],
  Ported: ["rn", ...RANK],
  Raw: ["regexp", "flags", "service", "replacement", ...RANK],
};
/** Each field's label, classes and hint. */
const FIELDS = {
  uri: ["URI", ".wide", "sip:{number}@gw.example.net"],
  rn: ["Routing number", ".wide", "empty if not ported"],
  regexp: ["Regexp", ".wide", "with single backslashes"],
  service: ["Service", "", "by the URI"],
  replacement: ["Replacement", "", "."],
  flags: ["Flags", ".short", ""],
  order: ["Order", ".short", "100"],
  preference: ["Preference", ".short", "next"],
  ttl: ["TTL", ".short", "usual"],
};
const LEVELS = { error: "Error", fix: "Will be repaired", warn: "Warning" };

/** One record's fields. Unless they are touched, the record goes back exactly as it came. */
function row(original, remove) {
  const values = { flags: "u", ...original, uri: original && fixedUri(original) };
  const ported = values.service === "E2U+pstn:tel" && /^tel:\{number\};npdi(?:;rn=(\+\w+))?$/.exec(values.uri);
  values.rn = ported?.[1];
  const form = element("select", Object.keys(FORMS).map((name) => element("option", name)));
  form.value = ported ? "Ported" : !original || values.uri ? "URI" : "Raw";
  const node = element("fieldset");
  const field = (name) => {
    const [label, classes, placeholder] = FIELDS[name];
    const input = Object.assign(element("input"), { name, placeholder, value: values[name] ?? "", spellcheck: false });
    input.oninput = () => Object.assign(values, { [name]: input.value.trim() });
    return element(`label${classes}`, label, input);
  };
  const draw = () => fill(node, element("label", "Form", form), FORMS[form.value].map(field), button("Remove", () => remove(node)));
  let isTouched = !original;
  node.oninput = () => {
    isTouched = true;
  };
  form.onchange = () => {
    draw();
    node.dispatchEvent(new Event("input", { bubbles: true }));
  };
  node.record = () => (isTouched ? Object.fromEntries(FORMS[form.value].map((name) => [name, values[name] ?? ""])) : original);
  return draw();
}

function finding({ level, rule, line, message, help }) {
  const where = line ? ` in record ${line}` : "";
  return element(`p.note.${level}`, `${LEVELS[level]}${where} (${rule})`, element("span", message), help && element("span", `Help: ${help}`));
}

function review(report) {
  if (!report.findings) return problem(report.error);
  const changes = (report.changes ?? []).map((change) => element("div.change", difference(change)));
  const verdict = report.ok && element("p.quiet", changes.length ? "Nothing is saved yet." : "This changes nothing.");
  return [report.findings.map(finding), changes, verdict];
}

function edit(panel, found, context) {
  const [rows, verdict] = [element("div"), element("div")];
  const put = (dry_run) =>
    request("PUT", ["numbers", found.target], {
      parameters: { dry_run, zone: found.zone },
      headers: found.etag ? { "If-Match": found.etag } : { "If-None-Match": "*" },
      body: { records: [...rows.children].map((node) => node.record()) },
    });
  let version = 0;
  const save = button("Save", async () => {
    save.disabled = true;
    const report = await put(false);
    if (report.ok) context.saved();
    else fill(verdict, review(report));
  }, ".primary");
  const changed = () => {
    version += 1;
    save.disabled = true;
    fill(verdict, element("p.quiet", "Check shows the findings and the difference. Then you can save."));
  };
  const check = button("Check", async () => {
    const [asked, report] = [version, await put(true)];
    if (asked !== version) return;
    fill(verdict, review(report));
    save.disabled = !report.changes?.length;
  });
  const remove = (node) => {
    node.remove();
    changed();
  };
  const add = (record) => {
    rows.append(row(record, remove));
    changed();
  };
  (found.records.length ? found.records : [undefined]).forEach(add);
  rows.oninput = changed;
  verdict.setAttribute("aria-live", "polite");
  const actions = [button("Add a record", () => add()), check, save, button("Cancel", context.reload)];
  fill(panel, element("h2", `Records of ${found.target}`), rows, verdict, element("div.bar", actions));
  rows.querySelector("input").focus();
}

export function showRecords(panel, found, context) {
  const source = found.inherits ?? found.overrides;
  fill(
    panel,
    element("h2", `Records of ${found.target}`),
    context.note && element("p.note.good", context.note),
    found.records.length ? recordTable(found.records) : element("p.quiet", "It has no NAPTR record of its own."),
    found.other_records.map(({ type, data }) => element("p", element("code", `${type} ${data}`))),
    found.diverted && element("p.note.warn", found.diverted),
    source && [element("h3", found.inherits ? "Inherited from " : "It overrides ", link(source.target, found.zone)), recordTable(source.records)],
    context.mayWrite && element("div.bar", button(found.records.length ? "Edit" : "Add records", () => edit(panel, found, context))),
  );
}
