//! The token, and pages from other sites.

use std::os::unix::fs::PermissionsExt;

use super::{bearer, call, idle_bot};
use crate::harness::{Exchange, Project, wait_for};

const PAUSE: &str = r#"{"verb": "pause"}"#;
const GUARDED: [(&str, &str); 5] = [
    ("GET /api/status", ""),
    ("POST /api/view", r#"{"span": "1h"}"#),
    ("GET /api/ledger", ""),
    ("GET /api/explain/1", ""),
    ("POST /api/command", PAUSE),
];
/// All that marks a browser on a page that is served over plain HTTP.
const BROWSER: &str = "Accept-Language: en-GB";

#[test]
fn without_the_token_or_from_another_site_nothing_is_shown_or_changed() {
    let (_project, bot) = idle_bot();
    let token = bearer(&bot);
    let cookie = format!("Cookie: token={}", bot.token);
    for (line, body) in GUARDED {
        for guess in ["X-None: 1", "Authorization: Bearer ", &token[..token.len() - 1], &format!("{token}0"), &cookie] {
            assert_eq!(call(&bot, line, &[guess], body).code, 401, "{line} with {guess}");
        }
        assert_eq!(call(&bot, &format!("{line}?token={}", bot.token), &[], body).code, 401, "{line}");
        let other_port = format!("Origin: http://{}0", bot.address);
        for page in ["Origin: http://other.test", "Origin: null", &other_port, "Sec-Fetch-Site: same-site"] {
            assert_eq!(call(&bot, line, &[&token, page], body).code, 403, "{line} with {page}");
        }
    }
    let asking = ["Origin: http://other.test", "Access-Control-Request-Method: POST"];
    assert!(!call(&bot, "OPTIONS /api/command", &asking, "").head.contains("access-control"));
    assert_eq!(call(&bot, "GET /metrics", &["Sec-Fetch-Site: cross-site"], "").code, 403);
    assert_eq!(bot.status()["strategies"]["it"]["status"], "active");

    // A link from a chat must open the page, which holds nothing of the bot's.
    let page = call(&bot, "GET /", &["Sec-Fetch-Site: cross-site"], "");
    assert!(page.code == 200 && page.body.contains("Sign in") && !page.body.contains(&bot.token));
    for demand in ["default-src 'none'; script-src 'self';", "frame-ancestors 'none'", "nosniff", "no-store"] {
        assert!(page.head.contains(demand), "{}", page.head);
    }

    let origin = "Origin: https://bot.test";
    for proxy in ["Host: bot.test", "X-Forwarded-Host: bot.test", "Sec-Fetch-Site: same-origin"] {
        assert_eq!(call(&bot, "POST /api/command", &[&token, BROWSER, origin, proxy], PAUSE).code, 200, "{proxy}");
    }
    assert_eq!(bot.status()["strategies"]["it"]["status"], "paused");
}

#[test]
fn the_open_routes_answer_programs_under_any_name_but_not_a_page_that_has_rebound_one() {
    let exchange = Exchange::start();
    let project = Project::on(&exchange, "", "", super::IDLE);
    let bot = project.start();
    let name = "Host: rebound.test:9464";
    let allowed: [&[&str]; 5] = [
        &[name],
        &[name, "Accept-Language: *", "Sec-Fetch-Mode: cors"],
        &[name, BROWSER, &bearer(&bot)],
        &["Host: localhost:9464", BROWSER],
        &["Host: [::1]:9464", BROWSER],
    ];
    for headers in allowed {
        assert!(call(&bot, "GET /metrics", headers, "").body.contains("lanyard_equity"), "{headers:?}");
    }
    let refused = call(&bot, "GET /metrics", &[name, BROWSER], "");
    assert!(refused.code == 403 && !refused.body.contains("lanyard_"));

    drop(exchange);
    wait_for("the reason", || call(&bot, "GET /healthz", &[name], "").body.starts_with("main: ").then_some(()));
    let terse = call(&bot, "GET /healthz?bot=guess", &[name, BROWSER], "");
    assert_eq!((terse.code, &*terse.body), (503, "unhealthy\n"));
    wait_for("the engine to be live", || (call(&bot, "GET /livez", &[name], "").code == 200).then_some(()));
}

#[test]
fn the_link_outlives_a_restart_until_its_file_is_deleted_and_is_never_logged() {
    let (project, bot) = idle_bot();
    let (token, file) = (bot.token.clone(), project.path("state/bot/sim/token.json"));
    assert_eq!(project.lanyard(&["console"]).output, format!("http://{}/#token={token}\n", bot.address));
    let proxied = project.lanyard(&["console", "--url", "https://bots.test/one"]).output;
    assert_eq!(proxied, format!("https://bots.test/one/#token={token}\n"));
    project.lanyard(&["console", "--url", "localhost:9000"]).assert_refused(2, &["give an address such as"]);
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert!(!bot.stop().log.contains(&token));
    project.lanyard(&["console", "--state", "state/bot/sim"]).assert_refused(1, &["no bot is running"]);

    assert_eq!(project.start().token, token);
    for spoil in [|file| std::fs::remove_file(file), |file| std::fs::write(file, r#"{"version":1,"token":""}"#)] {
        spoil(file.clone()).unwrap();
        let bot = project.start();
        assert!(bot.token != token && bot.token.len() == token.len());
        assert_eq!(call(&bot, "GET /api/status", &[&format!("Authorization: Bearer {token}")], "").code, 401);
    }
}

#[test]
fn a_misspelt_field_does_not_flatten_everything() {
    let (_project, bot) = idle_bot();
    let answer = call(&bot, "POST /api/command", &[&bearer(&bot)], r#"{"verb": "flatten", "Strategy": "other"}"#);
    assert_eq!(answer.code, 422);
    assert_eq!(bot.status()["strategies"]["it"]["status"], "active");
}
