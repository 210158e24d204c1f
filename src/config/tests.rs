use std::time::Duration;

use rust_decimal::dec;

use super::*;
use crate::model::{Interval, Timestamp, Value};

const BASE: &str = "\
name: bot
accounts:
  main:
    venue: binance-usdm
    risk: { max_order_notional: 2000 }
strategies:
  trend:
    symbols: [BTCUSDT]
    params: { size: 0.01 }
    script: s.rhai
";

fn load_with(yaml: &str, overrides: Overrides) -> Result<Config, String> {
    let files = [("bot.yaml", yaml), ("s.rhai", ""), (".env", "K=abc\nS='def'\nSIZE=0.5"), ("key.txt", "xyz\n")];
    Loader::embedded(&files, overrides, crate::venue::profiles()).load().map_err(|problems| problems.to_string())
}

fn load(from: &str, to: &str) -> Result<Config, String> {
    assert!(BASE.contains(from), "{from}");
    load_with(&BASE.replace(from, to), Overrides::default())
}

fn trend(config: &Config) -> &StrategyPlan {
    &config.plan.strategies[&"trend".into()]
}

#[test]
fn faults_name_the_line_the_cause_and_the_remedy() {
    let twice = "  other: { symbols: btcusdt, script: s.rhai }\n  trend:";
    for (from, to, line, cause, help) in [
        ("symbols", "symbls", 8, "unknown key `symbls`", "did you mean `symbols`?"),
        ("max_order_notional", "max_order", 5, "unknown key", "`max_order_notional`"),
        ("    script:", "    params: {}\n    script:", 10, "`params` is given twice", "remove one"),
        ("2000", "lots", 5, "`lots` is not a number", "digits"),
        ("2000", "“2000”", 5, "a curly quote", "digits"),
        ("2000", "2,000", 5, "decimals or thousands", "`1500`"),
        ("0.01", "0,5", 9, "decimals or thousands", "`0.5`"),
        ("0.01", "[59,500, 60,500]", 9, "decimals or thousands", "a space after each comma"),
        ("2000", "-5", 5, "negative", "without a sign"),
        ("2000", "[1]", 5, "expected a single value, found a list", "key: value"),
        ("0.01 }", "'0,01' }", 9, "comma", "`0.5`"),
        ("0.01", "${NO_SUCH_VARIABLE}", 9, "`NO_SUCH_VARIABLE` is not set", ".env"),
        ("binance-usdm", "binance-usd", 4, "not a choice", "`binance-usdm`"),
        ("    venue: binance-usdm\n", "", 3, "`venue` is missing", "add it"),
        ("s.rhai", "t.rhai", 10, "cannot read t.rhai", "relative"),
        ("[BTCUSDT]", "[mian:BTCUSDT]", 8, "no account `mian`", "`main`"),
        ("  trend:", twice, 9, "already belongs to strategy `other`", "list it once"),
        ("[BTCUSDT]", "[BTCUSDT", 9, "not valid YAML", "close every bracket"),
        ("name: bot", "mode: testnet", 1, "`name` is required", "name: my-bot"),
        (
            "  main:\n",
            "  main:\n    live: { key: a, secret: b }\n    risk: { max_order_notional: 1 }\n    venue: binance-usdm\nmode: live\nx-old:\n",
            5,
            "lacks max_position_notional, max_daily_loss",
            "`off`",
        ),
        ("name: bot", "name: ../up", 1, "cannot be a name", "slashes"),
        ("max_order_notional: 2000", "max_price_deviation: 2", 5, "percentage or a fraction", "`2%` or `200%`"),
        ("max_order_notional: 2000", "max_data_age: 5", 5, "not a length of time", "`30s`"),
        ("risk: {", "heartbeat: { every: 1m, countdown: 90s }\n    risk: {", 5, "less than twice", "2m"),
        ("params: { size: 0.01 }", "protect: { stop_loss: 2 }", 9, "a percentage, a distance or a price", "`2%`"),
        ("params: { size: 0.01 }", "protect: { trail: 0.25% }", 9, "cannot trail", "steps of 0.1%"),
        ("params: { size: 0.01 }", "role: guard\n    per_symbol: yes", 10, "a guard", "remove"),
        ("    script: s.rhai\n", "", 7, "does nothing", "`rules`"),
        ("params: { size: 0.01 }", "candles: [1m, 1M]", 9, "a minute or a month", "`1mo`"),
        ("params: { size: 0.01 }", "timers: { a: 1M }", 9, "minutes or months", "`m`"),
        ("params: { size: 0.01 }", "timers: { a: '61 * * * *' }", 9, "not a cron expression", "minute, hour"),
    ] {
        let error = load(from, to).err().unwrap_or_else(|| panic!("`{to}` was accepted"));
        let (fault, remedy) = error.split_once("help: ").unwrap();
        assert!(error.starts_with(&format!("bot.yaml:{line}:")), "{error}");
        assert!(fault.contains(cause) && remedy.contains(help), "{error}");
    }
}

#[test]
fn other_spellings_mean_the_same() {
    let plain = load("bot", "bot").unwrap().plan;
    for (from, to) in [
        ("[BTCUSDT]", "btc/usdt"),
        ("[BTCUSDT]", "[main:BTC-USDT]\n    candles: 1 min"),
        ("2000", "'2e3'"),
        ("2000", "2_000"),
        ("2000", "${UNSET_LIMIT:-2000}"),
        ("0.01", "\"1e-2\""),
        ("0.01", "&size 0.01"),
        ("name: bot", "name: bot\nx-unused: &a 1"),
        ("risk:", "heartbeat: { every: 30s, countdown: 2m }\n    risk:"),
    ] {
        assert_eq!(load(from, to).unwrap_or_else(|error| panic!("{error}")).plan, plain, "{to}");
    }
    let shared =
        BASE.replace("name: bot", "name: bot\nx-é: &p { size: 0.01 }").replace("s: { size: 0.01 }", "s: { <<: *p }");
    assert_eq!(load_with(&shared, Overrides::default()).unwrap().plan, plain);
}

#[test]
fn params_keep_every_digit_and_their_types() {
    let config = load("size: 0.01", "a: 0.1234567890123456789, d: [1,2,3], b: [true, 1h, ${SIZE}], c: $${X}").unwrap();
    let list = vec![Value::Bool(true), Value::Text("1h".into()), Value::Decimal(dec!(0.5))];
    assert_eq!(trend(&config).params["a"], Value::Decimal(dec!(0.1234567890123456789)));
    assert_eq!(trend(&config).params["b"], Value::List(list));
    assert_eq!(trend(&config).params["c"], Value::Text("${X}".into()));
    assert_eq!(trend(&config).candles, [Interval::MINUTE]);
}

#[test]
fn a_dry_run_never_reads_the_live_keys() {
    let live = "live: { key: ${UNSET}, secret: ${UNSET}, private_key_file: ${UNSET}, urls: { rest: 'http://a', stream: 'ws://a' } }\n    risk:";
    let both = format!("testnet: {{ key_file: key.txt, secret: ${{S}} }}\n    {live}");
    let dry = |blocks: &str, mode| {
        load_with(&BASE.replace("risk:", blocks), Overrides { mode: Some(mode), dry_run: true }).unwrap()
    };
    let main = |config: &Config| config.access[&"main".into()].clone();

    let paper = dry(live, Mode::Live);
    assert_eq!(paper.mode, Mode::Paper);
    assert!(main(&paper).credentials.is_none() && main(&paper).urls.is_some());

    let testnet = dry(&both, Mode::Live);
    let Some(Credentials { key, signer: Signer::Hmac(secret) }) = main(&testnet).credentials else { panic!() };
    assert_eq!((testnet.mode, key.expose(), secret.expose()), (Mode::Testnet, "xyz", "def"));
    assert!(main(&testnet).urls.is_none());

    assert_eq!(dry(&both, Mode::Sim).mode, Mode::Sim);
}

#[test]
fn one_key_has_one_position_mode_on_both_kinds_of_futures() {
    let with_twin = |twin: &str| {
        let accounts = format!(
            "mode: testnet\naccounts:\n  coin: {{ venue: binance-coinm, {twin} }}\n  main:\n    testnet: {{ key: a, secret: s }}\n"
        );
        load_with(
            &BASE.replace("accounts:\n  main:\n", &accounts).replace("[BTCUSDT]", "[main:BTCUSDT]"),
            Overrides::default(),
        )
        .err()
    };
    let refusal = with_twin("position_mode: hedge, testnet: { key: a, secret: s }").unwrap();
    assert!(refusal.contains("`coin` and `main` have the same key, and so one position mode"), "{refusal}");
    assert!(refusal.contains("give both the same `position_mode`"), "{refusal}");
    assert_eq!(with_twin("position_mode: one_way, testnet: { key: a, secret: s }"), None);
    assert_eq!(with_twin("position_mode: hedge, testnet: { key: b, secret: s }"), None);
}

#[test]
fn errors_never_quote_a_secret() {
    for block in [
        "testnet: { key: hunter2, secrt: hunter2 }",
        "testnet:\n      secret: hunter2\n      secret: hunter2",
        "testnet:\n      api_key: hunter2",
        "testnet:\n      secret: [hunter2",
        "testnet: { key: hunter2 x, secret: hunter2 }",
        "testnet: { key: a, secret:hunter2 }",
        "testnet: { key: a, secret_file: hunter2 }",
        "testnet: { key: a, private_key_file: hunter2 }",
        "testnet: { key: a, secret: -----BEGIN hunter2-----aaaa-----END hunter2----- }",
        "testnet: { key: a, secret: ${hunter2hunter2hunter2hunter2} }",
        "testnet: hunter2hunter2hunter2hunter2",
    ] {
        let yaml = BASE.replace("risk:", &format!("{block}\n    risk:"));
        let error = load_with(&yaml, Overrides { mode: Some(Mode::Testnet), dry_run: false }).err().unwrap();
        assert!(!error.contains("hunter2"), "{error}");
    }
}

#[test]
fn errors_never_quote_a_private_key() {
    let key: Vec<_> = include_str!("../../tests/keys/rsa.pem").lines().collect();
    for (stray, indent) in (1..key.len() - 1).flat_map(|stray| [0, 4, 6, 7].map(|indent| (stray, indent))) {
        let line = |(at, text)| format!("{}{text}\n", " ".repeat(if at == stray { indent } else { 8 }));
        let block: String = key.iter().enumerate().map(line).collect();
        let yaml = BASE.replace("risk:", &format!("testnet:\n      key: a\n      secret: |\n{block}    risk:"));
        let error = load_with(&yaml, Overrides { mode: Some(Mode::Testnet), dry_run: false }).err().unwrap();
        assert!(key[1..key.len() - 1].iter().all(|line| !error.contains(&line[..8])), "{error}");
    }
}

#[test]
fn a_file_reads_the_same_in_any_encoding() {
    let folder = tempfile::tempdir().unwrap();
    let (clean, windows) = ("a: é\nb: 2\n", "a: é\r\nb: 2\r\n");
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    for bytes in [
        format!("\u{feff}{windows}").into_bytes(),
        utf16(&format!("\u{feff}{windows}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{windows}"), u16::to_be_bytes),
        utf16(windows, u16::to_le_bytes),
        b"a: \xe9\rb: 2\r".to_vec(),
    ] {
        let path = folder.path().join("a file.yaml");
        std::fs::write(&path, &bytes).unwrap();
        assert_eq!(Text::read(&path).unwrap().body, clean, "{bytes:?}");
    }
}

#[test]
fn runaway_nesting_and_aliases_are_refused() {
    let laughs = (1..12).fold("x-0: &a0 [1, 2]\n".to_owned(), |yaml, level| {
        format!("{yaml}x-{level}: &a{level} [{}]\n", format!("*a{},", level - 1).repeat(9))
    });
    for yaml in [laughs, format!("x-deep: {}{}\n", "[".repeat(100), "]".repeat(100))] {
        let error = load("name: bot\n", &yaml).err().unwrap();
        assert!(error.contains("nests or repeats too much"), "{error}");
    }
}

#[test]
fn schedules_give_their_next_firing() {
    let monday_noon = Timestamp(1_704_110_400_000);
    for (schedule, from_ms, seconds) in [("1m30s", 0, 90), ("0 9 * * TUE", 0, 21 * 3_600), ("*/5 * * * * *", 250, 5)] {
        let from = monday_noon + Duration::from_millis(from_ms);
        let next = schedule.parse::<Schedule>().unwrap().next_after(from);
        assert_eq!(next.since(monday_noon), Duration::from_secs(seconds), "{schedule}");
    }
}

#[test]
fn only_limits_and_strategies_can_change_without_a_restart() {
    let running = load("bot", "bot").unwrap();
    for (from, to, expected) in [
        ("2000", "3000", None),
        ("0.01", "0.02", None),
        ("name: bot", "name: bot\nmode: paper", Some("`mode`")),
        ("risk:", "leverage: 2\n    risk:", Some("account `main`")),
    ] {
        assert_eq!(running.restart_needed_for(&load(from, to).unwrap()).as_deref(), expected);
    }
}
