//! State folders that other releases wrote, or that are damaged.

use std::fs;
use std::path::Path;

use serde_json::json;

use crate::harness::*;

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() { copy_folder(&from, &to) } else { _ = fs::copy(from, to).unwrap() }
    }
}

/// A bot that was killed, with the folder that it left.
fn left_by_format(version: u32) -> Project {
    let project = Project::empty();
    copy_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/formats/{version}")), project.folder());
    project
}

#[test]
fn state_of_format_1_opens_whole() {
    let project = left_by_format(1);
    let summary = project.start_with(&["--state", "stored"]).stop().summary();
    let (it, idle) = (&summary["strategies"]["it"], &summary["strategies"]["idle"]);
    let kinds = json!({ "int": 7, "decimal": "0.1234567890123456789", "text": "é", "list": [true, null, "c"] });
    assert_eq!(it["state"], json!({ "starts": 2, "fills": 2, "kinds": kinds }));
    assert_eq!(
        [&it["status"], &it["realized_pnl"], &it["fees"], &it["funding"]],
        ["active", "-0.001", "0.750001", "-0.5"]
    );
    assert_eq!([&idle["status"], &idle["reason"]], ["paused", "resting"]);
    assert_eq!([&summary["positions"][0]["qty"], &summary["positions"][0]["entry"]], ["0.01", "50000.1"]);
    let mut tags: Vec<_> =
        summary["open_orders"].as_array().unwrap().iter().map(|order| order["tag"].as_str().unwrap()).collect();
    tags.sort();
    assert_eq!(tags, ["profit", "stop"]);
}

#[test]
fn the_edges_timers_and_exit_levels_of_format_1_open_whole() {
    let project = left_by_format(1);
    let arguments =
        ["run", "rules/bot.yaml", "--state", "rules/stored", "--speed", "60", "--listen", "127.0.0.1:0", "--json"];
    let bot = project.launch(&mut lanyard(project.folder(), &arguments));
    bot.wait_for_state("the stored timer", |state| state["BTCUSDT"]["rang"] == "1");
    let summary = bot.stop().summary();
    assert_eq!(
        (&summary["orders"], &summary["strategies"]["it"]["state"]["BTCUSDT"]["entries"]),
        (&json!(0), &json!("1"))
    );
    assert_eq!((len(&summary["open_orders"]), &summary["open_orders"][0]["trigger"]), (3, &json!("50000")));
}

#[test]
fn damaged_state_and_state_from_a_newer_release_are_refused_with_the_remedy() {
    let project = left_by_format(1);
    fs::write(project.path("stored/db/db"), "not a database").unwrap();
    project.run(&["--state", "stored"]).assert_refused(1, &["is damaged", "restore it from a backup"]);
    assert_eq!(fs::read(project.path("stored/db/db")).unwrap(), b"not a database");

    project.write("stored/format", "99\n");
    project.run(&["--state", "stored"]).assert_refused(2, &["format 99", "upgrade lanyard"]);
}
