//! `/metrics` and `/healthz`, which need no token and so name no number, and the console's counts.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use jiff::Timestamp;
use serde_json::{Value, json};

use super::exposition::Exposition;
use super::request::{Nothing, Parameters};
use super::{Problem, Reply, Shared};
use crate::dns::Snapshot;
use crate::index::ZoneSize;
use crate::inquiry::Local;
use crate::metrics::{self, LATENCY_BOUNDS, Match, RCODES, TYPES, Transport, total};
use crate::name::Name;
use crate::naptr::Naptr;
use crate::number::spelled_number;
use crate::record::Type;

/// Stands for all zones that may be named after a subscriber's number.
const UNNAMED: &str = "(numbers)";
const LONGEST_NAMED_PREFIX: usize = 7;

fn label(snapshot: &Snapshot, zone: &Name) -> String {
    let mut apex = snapshot.index.zone(zone).map(|view| view.apex()).unwrap_or_default().of_type(Type::NAPTR);
    let is_routed = apex.any(|record| {
        Naptr::parse(record.template).is_some_and(|naptr| naptr.mentions_e2u() || naptr.services.is_empty())
    });
    match spelled_number(zone).len() {
        digits if digits > LONGEST_NAMED_PREFIX || digits > 0 && is_routed => UNNAMED.to_owned(),
        _ => zone.to_string(),
    }
}

/// The counts that aren't zero, and those that an alert needs from the start.
fn queries() -> Vec<([&'static str; 3], u64)> {
    let mut series = Vec::new();
    for (t, transport) in Transport::NAMES.into_iter().enumerate() {
        for (q, (_, qtype)) in TYPES.into_iter().enumerate() {
            for (r, (_, rcode)) in RCODES.into_iter().enumerate() {
                let count = total(|shard| &shard.queries[t][q][r]);
                if count > 0 || (t, q) == (0, 0) && r < 4 {
                    series.push(([transport, qtype, rcode], count));
                }
            }
        }
    }
    series
}

fn matches() -> impl Iterator<Item = (&'static str, u64)> {
    Match::NAMES.into_iter().enumerate().map(|(at, kind)| (kind, total(|shard| &shard.matches[at])))
}

fn describe_traffic(out: &mut Exposition) {
    out.counters("queries_total", "Queries answered.", ["transport", "type", "rcode"], queries());
    out.counters(
        "lookups_total",
        "Queries within our zones, by what their name matched.",
        ["match"],
        matches().map(|(kind, count)| ([kind], count)),
    );
    let counts: Vec<_> = (0..=LATENCY_BOUNDS.len()).map(|at| total(|shard| &shard.latencies[at])).collect();
    let (bounds, sum) =
        (LATENCY_BOUNDS.map(|bound| bound as f64 / 1e6), total(|shard| &shard.nanoseconds) as f64 / 1e9);
    out.histogram(
        "query_duration_seconds",
        "From reading a request to having its response.",
        &bounds,
        &counts,
        sum,
    );
    let limited = [
        (["dropped"], total(|shard| &shard.limit_drops)),
        (["truncated"], total(|shard| &shard.limit_slips)),
    ];
    out.counters("rate_limited_total", "DNS requests over the rate limit.", ["action"], limited);
    let signatures = [
        (["cached"], total(|shard| &shard.signatures_cached)),
        (["made"], total(|shard| &shard.signatures_made)),
        (["deferred"], total(|shard| &shard.signatures_deferred)),
    ];
    out.counters("signatures_total", "DNSSEC signatures that answers needed.", ["result"], signatures);
    out.counter(
        "query_log_dropped_total",
        "Queries that the query log had no room for.",
        metrics::UNLOGGED_QUERIES.get(),
    );
    out.counters("http_responses_total", "HTTP responses.", ["status"], metrics::HTTP_RESPONSES.get());
}

fn describe_changes(out: &mut Exposition) {
    out.counters(
        "changes_total",
        "Changes that have come to be served.",
        ["front_end"],
        metrics::CHANGES.get(),
    );
    out.counters(
        "refusals_total",
        "Changes that the server refused, by each rule that they broke.",
        ["front_end", "rule"],
        metrics::REFUSALS.get(),
    );
    out.counter(
        "write_failures_total",
        "Changes that the database failed to take.",
        metrics::WRITE_FAILURES.get(),
    );
    out.counters(
        "transfers_total",
        "Zone transfers completed.",
        ["direction", "kind"],
        metrics::TRANSFERS.get(),
    );
}

fn describe_zones(out: &mut Exposition, snapshot: &Snapshot) {
    let (mut sizes, mut serials) = (BTreeMap::<_, f64>::new(), Vec::new());
    for view in snapshot.index.zones() {
        let (zone, ZoneSize { numbers, blocks, ranges, names }) =
            (label(snapshot, view.origin().name()), view.zone.size());
        for (kind, count) in [("number", numbers), ("block", blocks), ("range", ranges), ("name", names)] {
            *sizes.entry([zone.clone(), kind.to_owned()]).or_default() += f64::from(count);
        }
        serials.extend((zone != UNNAMED).then(|| ([zone], view.zone.serial.into())));
    }
    out.gauge("zones", "Zones in the database.", snapshot.index.zones().count() as f64);
    out.gauge(
        "zones_unavailable",
        "Secondary zones that have expired, or haven't arrived.",
        snapshot.unavailable.len() as f64,
    );
    out.gauges("zone_targets", "What each zone has provisioned.", ["zone", "kind"], sizes);
    out.gauges("zone_serial", "The serial that is served.", ["zone"], serials);
}

fn transfer_lags(local: Local, snapshot: &Snapshot) -> BTreeMap<[String; 1], f64> {
    let mut lags = BTreeMap::<_, f64>::new();
    for zone in local.config.secondaries() {
        if let Some(refreshed) =
            local.transaction.secondary(zone).ok().flatten().and_then(|copy| copy.refreshed)
        {
            let longest = lags.entry([label(snapshot, zone)]).or_default();
            *longest = longest.max(Timestamp::now().duration_since(refreshed).as_secs_f64());
        }
    }
    lags
}

fn scrape(snapshot: &Snapshot, is_following: bool, local: Option<Local>) -> Reply {
    let mut out = Exposition::default();
    out.gauges("build_info", "The version.", ["version"], [([env!("CARGO_PKG_VERSION")], 1.0)]);
    out.gauge(
        "database_followed",
        "Whether changes to the database reach the queries.",
        u8::from(is_following).into(),
    );
    describe_traffic(&mut out);
    describe_changes(&mut out);
    describe_zones(&mut out, snapshot);
    let lags = local.map(|local| transfer_lags(local, snapshot)).unwrap_or_default();
    out.gauges("transfer_lag_seconds", "How long ago a primary last confirmed the copy.", ["zone"], lags);
    Ok(([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], out.text().map_err(Problem::unavailable)?)
        .into_response())
}

/// Metrics matter most when the database fails, so they do without it then.
pub async fn metrics(State(backend): State<Shared>) -> Reply {
    let (snapshot, is_following) = (backend.snapshot(), backend.is_following());
    let whole = backend.read(Box::new(move |local| scrape(&snapshot, is_following, Some(local)))).await;
    whole.or_else(|_| scrape(&backend.snapshot(), is_following, None))
}

fn troubles(backend: &Shared) -> Vec<&'static str> {
    let all = [
        (!backend.is_following(), "changes to the database don't reach the queries: see the log"),
        (!backend.snapshot().unavailable.is_empty(), "a secondary zone has expired, or hasn't arrived"),
    ];
    all.into_iter().filter_map(|(holds, trouble)| holds.then_some(trouble)).collect()
}

pub async fn health(State(backend): State<Shared>) -> Response {
    match &troubles(&backend)[..] {
        [] => "ok\n".into_response(),
        troubles => (StatusCode::SERVICE_UNAVAILABLE, troubles.join("\n") + "\n").into_response(),
    }
}

pub async fn stats(State(backend): State<Shared>, _: Parameters<Nothing>) -> Json<Value> {
    Json(json!({
        "time": Timestamp::now(),
        "queries": queries().iter().map(|(_, count)| count).sum::<u64>(),
        "matches": matches().collect::<BTreeMap<_, _>>(),
        "troubles": troubles(&backend),
    }))
}
