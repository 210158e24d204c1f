use std::io::{self, BufRead, BufReader};
use std::os::unix::net::UnixDatagram;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::Duration;

use crate::harness::*;

/// The bot reports four times in this long.
const WATCHDOG: Duration = Duration::from_millis(400);
const SOCKET: &str = "notify.socket";

/// Stands in for systemd's end of the protocol.
struct Manager(UnixDatagram);

impl Manager {
    fn of(project: &Project) -> Self {
        Self(UnixDatagram::bind(project.path(SOCKET)).unwrap())
    }

    fn next_within(&self, limit: Duration) -> Option<String> {
        let mut message = [0; 4_096];
        self.0.set_read_timeout(Some(limit)).unwrap();
        let length = self.0.recv(&mut message).ok()?;
        Some(String::from_utf8(message[..length].into()).unwrap())
    }

    #[track_caller]
    fn wait_for(&self, text: &str) -> String {
        wait_for(text, || self.next_within(WATCHDOG).filter(|message| message.contains(text)))
    }

    fn forget_backlog(&self) {
        while self.next_within(Duration::from_millis(1)).is_some() {}
    }
}

fn as_service(project: &Project) -> Command {
    let mut command = project.command(&[]);
    command.env("NOTIFY_SOCKET", project.path(SOCKET)).env("WATCHDOG_USEC", WATCHDOG.as_micros().to_string());
    command
}

#[test]
fn it_is_ready_once_it_takes_commands_and_goes_on_reporting_while_the_venue_is_down() {
    let exchange = Exchange::start();
    let project = Project::on(&exchange, "", "", "fn on_start() { buy(0.01); }");
    let (manager, _bot) = (Manager::of(&project), Process::start(&mut as_service(&project)));
    assert!(manager.next_within(PATIENCE).unwrap().lines().any(|line| line == "READY=1"));
    project.lanyard(&["status"]).assert_succeeded(&[]);

    let report = manager.wait_for("1 position, 0 open orders\n");
    assert_eq!(report, "WATCHDOG=1\nSTATUS=testnet: 1 active; 1 position, 0 open orders\n");
    project.lanyard(&["pause"]).assert_succeeded(&[]);
    manager.wait_for("STATUS=testnet: 1 paused; 1 position");

    drop(exchange);
    for _ in 0..3 {
        assert!(manager.wait_for("open orders; main: ").starts_with("WATCHDOG=1\n"));
    }
}

#[test]
fn a_start_that_fails_is_never_ready() {
    let unreachable = Project::on(&Exchange::start(), "", "", "fn on_start() {}");
    for (project, code) in [(unreachable, 1), (Project::with("sim", "levrage: 3", "", "fn on_start() {}"), 2)] {
        let manager = Manager::of(&project);
        assert_eq!(Process::run(&mut as_service(&project)).code, Some(code));
        assert_eq!(manager.next_within(Duration::from_millis(1)), None);
    }
}

/// Unlike a `Process`, nothing reads its log unless the test does.
struct Unread(Child);

impl Drop for Unread {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

#[test]
fn the_watchdog_starves_while_the_engine_is_stuck_and_the_rest_of_the_process_is_not() {
    let script = format!("fn on_timer(timer) {{ for line in 0..8 {{ log(\"{}\"); }} }}", ".".repeat(2_000));
    let project = Project::with("sim", "", "timers: { talk: 100ms }", &script);
    let manager = Manager::of(&project);
    let mut bot = Unread(as_service(&project).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap());
    let mut log = BufReader::new(bot.0.stderr.take().unwrap());
    let address = |line: String| Some(line.split_once("metrics at http://")?.1.split('/').next()?.to_owned());
    let address = (&mut log).lines().map(Result::unwrap).find_map(address).unwrap();
    manager.wait_for("READY=1");

    // The engine blocks once the log's pipe is full.
    wait_for("the engine to stick", || {
        manager.forget_backlog();
        get(&address, "/healthz").1.contains("the engine is not responding").then_some(())
    });
    manager.forget_backlog();
    assert_eq!(manager.next_within(WATCHDOG * 2), None);

    thread::spawn(move || io::copy(&mut log, &mut io::sink()));
    manager.wait_for("WATCHDOG=1");
}

#[test]
fn a_manager_that_is_absent_is_warned_of_once_and_told_when_it_comes() {
    let project = Project::with("sim", "", "", "fn on_start() {}");
    let bot = project.launch(&mut as_service(&project));
    bot.wait_for_log("cannot report to the service manager");
    let events = |status: &serde_json::Value| status["events"].as_u64().unwrap();
    let then = events(&bot.status());
    bot.wait_until("more reports to fail", |status| events(status) > then + 20);

    let manager = Manager::of(&project);
    assert!(manager.next_within(PATIENCE).unwrap().contains("READY=1"));
    assert_eq!(bot.stop().log.matches("cannot report").count(), 1);
}
