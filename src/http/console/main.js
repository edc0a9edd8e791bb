// Signs in, and keeps the page on the target that the address names.

import { get, token } from "./api.js";
import { showListing } from "./browse.js";
import { showTraffic } from "./chart.js";
import { byId, element, fill, link, problem, suffixOf } from "./dom.js";
import { showRecords } from "./editor.js";
import { showHistory } from "./history.js";
import { route } from "./route.js";
import { showZones } from "./zones.js";

let caller;
/** Counts look-ups, so that a slow answer can't replace a later one. */
let turn = 0;

/** The text that is asked about, and the suffix of its tree if that has been chosen. */
function wanted() {
  try {
    return location.hash.slice(1).split("/").map(decodeURIComponent);
  } catch {
    return [location.hash.slice(1)];
  }
}

function failure(text, { error }) {
  const trees = /could go under (.*): choose/.exec(error)?.[1].split(" or ");
  return trees ? element("p", "Several trees hold it. Choose one: ", trees.map((tree) => [link(text, tree, tree), " "])) : problem(error);
}

async function show(note) {
  if (!caller) return;
  const own = ++turn;
  let [text, suffix] = wanted();
  const ask = async (path, parameters) => {
    const answer = await get(path, { ...parameters, suffix });
    return own === turn && answer;
  };
  byId("target").value = text;
  // A SIP URI from a trace stands for its number.
  text = /sips?:(\+?[\d.()-]+)[;@]/i.exec(text)?.[1] ?? text;
  const found = text ? await ask(["numbers", text]) : {};
  if (!found) return;
  const { target } = found;
  suffix = target ? suffixOf(found.zone) : suffix;
  // A prefix that is shorter than any zone's is no target, and can still be browsed.
  const prefix = /^(\+?\d*)\*?$/.exec(target ?? text.replace(/[\s()-]/g, ""))?.[1];
  const numbers = (after) => ask(["numbers"], { prefix, after, limit: 20 });
  const changes = (after) => ask(["history"], { target, after, limit: 5 });
  const [lookup, listing, history] = await Promise.all([
    target && target === prefix && ask(["lookup", target], { all: true }),
    prefix !== undefined && numbers(),
    changes(),
  ]);
  if (own !== turn) return;
  const isJustPrefix = !target && found.status === 404 && listing.items?.length;
  fill(byId("route"), lookup ? route(lookup) : text && !target && !isJustPrefix && failure(text, found));
  byId("records").hidden = !target;
  const context = { note, mayWrite: !caller.read_only, reload: () => show(), saved: () => show("Saved.") };
  if (target) showRecords(byId("records"), found, context);
  byId("browse").hidden = !listing;
  if (listing) showListing(byId("browse"), { prefix, suffix }, listing, numbers);
  showHistory(byId("history"), target, history, changes);
  showZones(byId("zones"), await get(["zones"]));
}

async function watch(session) {
  for (let second = 1; caller === session; second++) {
    const stats = await get(["stats"]);
    if (caller !== session) return;
    const troubles = stats.troubles ?? [stats.error];
    fill(byId("health"), troubles.length ? element("b.error", `● ${troubles.join("; ")}`) : element("span.good", "● Healthy"));
    showTraffic(stats);
    if (second % 10 === 0) showZones(byId("zones"), await get(["zones"]));
    await new Promise((resume) => setTimeout(resume, 1000));
  }
}

function enter(who, cause) {
  [caller, turn] = [who, turn + 1];
  byId("sign-in").hidden = Boolean(who);
  byId("console").hidden = byId("sign-out").hidden = !who;
  for (const id of ["health", "route", "records", "browse", "zones", "history"]) fill(byId(id));
  fill(byId("who"), who && `${who.name}${who.read_only ? " (read-only)" : ""}`);
  fill(byId("sign-in-problem"), cause && problem(cause));
  byId(who ? "target" : "token").focus();
  if (!who) return token.forget();
  show();
  watch(who);
}

async function signIn() {
  const who = await get(["token"]);
  enter(who.ok ? who : undefined, who.error);
}

byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  // A header takes only ASCII, and copying may have added invisible marks.
  token.set(byId("token").value.replace(/[^!-~]/g, ""));
  byId("token").value = "";
  signIn();
};
byId("search").onsubmit = (event) => {
  event.preventDefault();
  const text = byId("target").value.trim();
  if (text === wanted()[0]) show();
  else location.hash = encodeURIComponent(text);
};
byId("sign-out").onclick = () => enter();
addEventListener("hashchange", () => show());
addEventListener("unauthorized", (event) => enter(undefined, event.detail));
if (token.get()) signIn();
else enter();
