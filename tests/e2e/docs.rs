//! Every config, script and test that the project shows to users is run, and the manual leaves nothing out.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::harness::*;

fn files(folder: &str) -> Vec<(String, String)> {
    let paths =
        Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    let read = |path: &Path| Some((path.file_name()?.to_str()?.to_owned(), fs::read_to_string(path).ok()?));
    paths.filter_map(|path| read(&path)).collect()
}

fn pages(names: &[&str]) -> String {
    files("docs")
        .into_iter()
        .filter(|(name, _)| names.is_empty() || names.contains(&name.as_str()))
        .map(|(_, text)| text)
        .collect()
}

fn blocks(language: &str) -> Vec<String> {
    let manual = pages(&[]) + include_str!("../../README.md");
    let fenced = manual.split(&format!("```{language}\n")).map(String::from).collect::<Vec<_>>();
    fenced.iter().skip(1).map(|block| block.split("```").next().unwrap().to_owned()).collect()
}

/// With a copy of `strategies/`, and a key for every mode.
fn with_library() -> Project {
    let project = Project::empty();
    for folder in ["strategies", "strategies/tests"] {
        files(folder).iter().for_each(|(name, text)| project.write(&format!("{folder}/{name}"), text));
    }
    project.write(".env", "TESTNET_KEY=a\nTESTNET_SECRET=b\nLIVE_KEY=c\nLIVE_SECRET=d");
    project
}

#[track_caller]
fn assert_clean(project: &Project, arguments: &[&str]) {
    let ended = project.lanyard(arguments);
    assert!(ended.code == Some(0) && !ended.log.contains("warning"), "{arguments:?}: {}{}", ended.output, ended.log);
}

/// So that a signal which takes hours of market comes within a few bars.
const HASTENED: [(&str, &str); 10] = [
    // Not for haste: examples run side by side.
    ("127.0.0.1:9465", "127.0.0.1:0"),
    // The synthetic funding rate goes by the date and hour, and is never under this.
    ("enter: 0.00005", "enter: 0.00001"),
    ("candles: 1h", "candles: 1m"),
    ("\"0 * * * *\"", "\"* * * * *\""),
    ("period: 14, oversold: 30", "period: 2, oversold: 30"),
    ("range: 20", "range: 1"),
    ("bollinger(params.period)", "bollinger(2, 0.5)"),
    ("ema(5) > ema(15)", "ema(1) > ema(2)"),
    ("ema(12)", "ema(1)"),
    ("ema(26)", "ema(2)"),
];

#[track_caller]
fn assert_trades(project: &Project, config: &str, speed: &str) {
    let yaml = project.read(config);
    project.write(config, &HASTENED.iter().fold(yaml, |yaml, (slow, fast)| yaml.replace(slow, fast)));
    let arguments = ["run", config, "--mode", "sim", "--speed", speed, "--listen", "127.0.0.1:0", "--json"];
    let bot = project.launch(&mut lanyard(project.folder(), &arguments));
    if bot.log().contains("signals are taken") {
        assert_eq!(bot.post_signal("follower", r#"{"secret": "change-me-before-trading", "position": "long"}"#).0, 200);
    }
    // The guard's companion accounts for the first.
    let wanted = if config.contains("guard") { 2 } else { 1 };
    bot.wait_until(&format!("a fill of {config}"), |status| status["fills"].as_u64().unwrap() >= wanted);
    let ended = bot.stop();
    assert_eq!(ended.summary()["script_errors"], 0, "{}", ended.log);
}

#[test]
fn every_library_strategy_is_clean_passes_its_tests_and_trades() {
    let project = with_library();
    let configs: Vec<_> = files("strategies").into_iter().filter(|(name, _)| name.ends_with(".yaml")).collect();
    assert_eq!(configs.len(), 11);
    for (name, _) in configs {
        let config = format!("strategies/{name}");
        assert_clean(&project, &["check", &config]);
        assert_clean(&project, &["test", &config]);
        assert_trades(&project, &config, if name == "market_maker.yaml" { "10" } else { "300" });
    }
}

#[test]
fn every_example_config_is_clean_and_trades() {
    let shipped = files("config").into_iter().map(|(_, text)| text);
    for yaml in shipped.chain(blocks("yaml")).filter(|yaml| !yaml.starts_with("# tests/")) {
        let project = with_library();
        project.write("config/bot.yaml", &yaml);
        assert_clean(&project, &["check", "config/bot.yaml"]);
        assert_trades(&project, "config/bot.yaml", "300");
    }
}

#[test]
fn every_example_test_passes() {
    let project = with_library();
    // An example that begins with a file's name is that file.
    let named = blocks("yaml")
        .into_iter()
        .filter_map(|yaml| Some((yaml.lines().next()?.strip_prefix("# ")?.to_owned(), yaml.clone())));
    let named: Vec<_> = named.collect();
    named.iter().for_each(|(name, yaml)| project.write(&format!("strategies/{name}"), yaml));
    let tested: Vec<_> = named.iter().filter_map(|(name, _)| name.strip_prefix("tests/")).collect();
    assert_eq!(tested.len(), 2);
    tested.iter().for_each(|config| assert_clean(&project, &["test", &format!("strategies/{config}")]));
}

#[test]
fn every_example_script_trades() {
    assert!(blocks("rhai").len() > 2);
    for script in blocks("rhai") {
        let project = Project::with("sim", "", "params: { fast: 3, slow: 9, size: 0.01 }", &script);
        assert_trades(&project, "bot.yaml", if script.contains("set_orders") { "10" } else { "200" });
    }
}

/// Every key, and every word of a choice.
fn names(schema: &Value, found: &mut BTreeSet<String>) {
    found.extend(schema["properties"].as_object().into_iter().flat_map(|keys| keys.keys().cloned()));
    found.extend(schema["enum"].as_array().into_iter().flatten().filter_map(|word| word.as_str().map(String::from)));
    let inner =
        schema.as_object().into_iter().flat_map(|map| map.values()).chain(schema.as_array().into_iter().flatten());
    inner.for_each(|inner| names(inner, found));
}

/// The words that stand in code spans, which leaves the examples out.
fn explained(pages: &str) -> BTreeSet<String> {
    let prose = pages.split("```").step_by(2).flat_map(|prose| prose.split('`').skip(1).step_by(2));
    prose
        .flat_map(|span| span.split(|it: char| !it.is_alphanumeric() && it != '_' && it != '-'))
        .map(String::from)
        .collect()
}

#[test]
fn the_references_name_every_key_function_option_and_field() {
    let project = Project::empty();
    let printed = |kind| project.lanyard(&["schema", kind]).output;
    let keys = |kind| {
        let mut found = BTreeSet::new();
        names(&serde_json::from_str(&printed(kind)).unwrap(), &mut found);
        found
    };
    let definitions = printed("rhai");
    let functions = definitions.split("fn ").skip(1).map(|rest| rest.split('(').next().unwrap().to_owned());
    for (names, references) in [
        (
            keys("config"),
            &["config.md", "rules.md", "risk.md", "reliability.md", "backtest.md", "alerts.md", "signals.md"][..],
        ),
        (keys("tests"), &["testing.md", "risk.md", "scripts.md"]),
        (functions.chain(explained(&definitions)).filter(|it| !it.is_empty()).collect(), &["scripts.md"]),
    ] {
        let missing = &names - &explained(&pages(references));
        assert!(names.len() > 60 && missing.is_empty(), "{references:?} lack {missing:?}");
    }
}
