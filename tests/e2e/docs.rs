//! Runs every config and script that the project shows to users, on the built-in exchange.

use std::fs;
use std::path::Path;

use crate::harness::*;

fn files(folder: &str) -> Vec<(String, String)> {
    let paths =
        Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    let read = |path: &Path| Some((path.file_name()?.to_str()?.to_owned(), fs::read_to_string(path).ok()?));
    paths.filter_map(|path| read(&path)).collect()
}

fn blocks(language: &str) -> Vec<String> {
    let manual: String =
        files("docs").into_iter().map(|(_, text)| text).chain([include_str!("../../README.md").into()]).collect();
    manual
        .split(&format!("```{language}\n"))
        .skip(1)
        .map(|block| block.split("```").next().unwrap().to_owned())
        .collect()
}

#[track_caller]
fn assert_trades(project: &Project, config: &str, speed: &str) {
    let arguments = ["run", config, "--mode", "sim", "--speed", speed, "--listen", "127.0.0.1:0", "--json"];
    let bot = project.launch(&mut lanyard(project.folder(), &arguments));
    bot.wait_until("a fill", |status| status["fills"] != 0);
    let ended = bot.stop();
    assert_eq!(ended.summary()["script_errors"], 0, "{}", ended.log);
}

#[test]
fn every_example_config_trades() {
    let shipped = files("config").into_iter().map(|(_, text)| text);
    for yaml in shipped.chain(blocks("yaml")) {
        let project = Project::empty();
        files("strategies").iter().for_each(|(name, text)| project.write(&format!("strategies/{name}"), text));
        project.write("config/first.rhai", &blocks("rhai").pop().unwrap());
        // An hour's candle would take too long to close.
        project.write("config/bot.yaml", &yaml.replace("candles: 1h", "candles: 1m"));
        assert_trades(&project, "config/bot.yaml", "200");
    }
}

#[test]
fn every_example_script_trades() {
    assert!(blocks("rhai").len() > 2);
    for script in blocks("rhai") {
        let project = Project::with("sim", "", "params: { fast: 3, slow: 9, size: 0.01 }", &script);
        assert_trades(&project, "bot.yaml", "200");
    }
}
