//! Drives headless Chromium over WebDriver.

use std::net::SocketAddr;

use serde_json::{Value, json};

use crate::http::client::send;
use crate::site::*;

pub const ENTER: &str = "\u{e007}";

pub struct Browser {
    driver: SocketAddr,
    session: String,
    _process: Process,
}

impl Browser {
    pub fn start(site: &Site) -> Self {
        let driver = super::free_address();
        let mut process = site.spawn("chromedriver", &[&format!("--port={}", driver.port())]);
        process.await_log("started successfully");
        let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
            --disable-component-update --disable-sync --disable-dev-shm-usage --hide-scrollbars --no-proxy-server";
        // Chromium's sandbox doesn't work for root.
        let flags = flags.split(' ').chain(nix::unistd::geteuid().is_root().then_some("--no-sandbox"));
        let args: Vec<_> =
            flags.chain(["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]).collect();
        let wishes =
            json!({ "goog:chromeOptions": { "args": args }, "goog:loggingPrefs": { "browser": "ALL" } });
        let mut browser = Self { driver, session: String::new(), _process: process };
        let session = browser.post("", json!({ "capabilities": { "alwaysMatch": wishes } })).unwrap();
        browser.session = format!("/{}", session["sessionId"].as_str().unwrap());
        browser
    }

    fn call(&self, method: &str, path: &str, body: &str) -> Result<Value, String> {
        let path = format!("/session{}{path}", self.session);
        let response =
            send(self.driver, method, &path, &[], body.as_bytes()).map_err(|error| error.to_string())?;
        if response.status == 200 { Ok(response.is(200)["value"].take()) } else { Err(response.text) }
    }

    fn post(&self, path: &str, body: Value) -> Result<Value, String> {
        self.call("POST", path, &body.to_string())
    }

    pub fn open(&self, url: &str) {
        self.post("/url", json!({ "url": url })).unwrap();
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        self.post("/execute/sync", json!({ "script": format!("return {expression}"), "args": [] })).unwrap()
    }

    /// Acts on an element, once it is there and can be acted on.
    #[track_caller]
    fn act(&self, using: &str, selector: &str, action: &str, body: Value) {
        wait_for(selector, || {
            let found = self.post("/element", json!({ "using": using, "value": selector })).ok()?;
            let id = found.as_object()?.values().next()?.as_str()?;
            self.post(&format!("/element/{id}/{action}"), body.clone()).ok()
        });
    }

    /// Clicks the button, link or option that has this text.
    #[track_caller]
    pub fn click(&self, text: &str) {
        self.act(
            "xpath",
            &format!("//*[self::button or self::a or self::option][.='{text}'][not(@disabled)]"),
            "click",
            json!({}),
        );
    }

    /// Replaces a field's text.
    #[track_caller]
    pub fn enter(&self, selector: &str, text: &str) {
        self.act("css selector", selector, "clear", json!({}));
        self.act("css selector", selector, "value", json!({ "text": text }));
    }

    pub fn text(&self, id: &str) -> String {
        self.evaluate(&format!("document.getElementById('{id}').innerText")).as_str().unwrap().to_owned()
    }

    #[track_caller]
    pub fn await_text(&self, id: &str, part: &str) {
        wait_until(&format!("{part:?} in #{id}"), || self.text(id).contains(part));
    }

    /// What the page has logged, but for the API's own refusals.
    pub fn complaints(&self) -> Vec<Value> {
        let mut entries =
            self.post("/se/log", json!({ "type": "browser" })).unwrap().as_array().unwrap().clone();
        entries.retain(|entry| {
            entry["level"] == "SEVERE"
                && !(entry["source"] == "network" && entry["message"].to_string().contains("/api/v1/"))
        });
        entries
    }

    /// Sets the page's size, and saves a picture in the folder for the tests' files.
    pub fn photograph(&self, name: &str, width: u32, height: u32) {
        let params = json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": false });
        self.post(
            "/goog/cdp/execute",
            json!({ "cmd": "Emulation.setDeviceMetricsOverride", "params": params }),
        )
        .unwrap();
        let picture = self.call("GET", "/screenshot", "").unwrap();
        let bytes = data_encoding::BASE64.decode(picture.as_str().unwrap().as_bytes()).unwrap();
        std::fs::write(format!("{}/{name}.png", env!("CARGO_TARGET_TMPDIR")), bytes).unwrap();
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let page =
                self.post("/execute/sync", json!({ "script": "return document.body.innerText", "args": [] }));
            eprintln!("--- page ---\n{page:?}\n{:?}", self.post("/se/log", json!({ "type": "browser" })));
        }
        drop(self.call("DELETE", "", ""));
    }
}
