//! Prometheus's own checks of the metrics and of the alerts.

use super::tool;
use crate::http::client::*;
use crate::site::*;

#[test]
#[ignore = "needs promtool"]
fn promtool_passes_the_metrics_and_the_alerts_use_only_those() {
    let (site, primary, source) = serve("[defaults]\nallow_transfer = [\"127.0.0.1\"]");
    let copy = Site::new();
    copy.configure(&format!("{HTTP}[zones.\"{UK}\"]\nprimaries = [\"{}\"]", primary.address));
    source.route("+441", "sip:a@x").is(201);
    let secondary = copy.serve();
    wait_until("the zone", || secondary.routes("+441") == ["sip:a@x"]);
    let api = Api::of(&copy, &secondary, &["pager"]);
    api.route("+441", "sip:b@x").is(422);
    copy.ok(&["zone", "add", r#"a\"b\\.example"#, "--ns", "ns.example"]);
    wait_until("the odd zone", || api.metric("zones") == 2.0);
    let text = api.public("/metrics").text;
    let checked = run(&mut site.command("promtool", &["check", "metrics"]), text.as_bytes());
    assert_eq!((checked.status, checked.err.as_str()), (0, ""));

    let alerts = project("config/alerts.yml");
    tool(&site, "promtool", &["check", "rules", alerts.to_str().unwrap()]);
    let [alerts, manual] =
        [alerts, project("docs/monitoring.md")].map(|file| std::fs::read_to_string(file).unwrap());
    for name in alerts
        .split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        .filter(|word| word.starts_with("enumd_"))
    {
        assert_has(&text, name);
    }
    text.lines()
        .filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next())
        .for_each(|name| assert_has(&manual, name));
}
