//! Grouping, queueing, splitting and pacing, on a clock of the tests' own.

use std::collections::BTreeMap;
use std::time::Duration;

use fastrand::Rng;
use reqwest::StatusCode;
use rust_decimal::{Decimal, dec};
use serde_json::json;
use tokio::time::Instant;

use super::call::{Answer, Setback};
use super::item::{Item, Traded};
use super::letter::{Letter, Sender};
use super::lookout::{Lookout, Subject};
use super::outbox::{Outbox, QUEUED_MAX};
use super::pace::Pace;
use super::repeats::{GROUPS_MAX, Repeats};
use super::services;
use crate::config::alerts::{Chat, Endpoint, Kind, Service, TelegramId};
use crate::model::{Alert, Cause, Mode, Side};

const MINUTE: Duration = Duration::from_secs(60);

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

fn fill(qty: Decimal, price: Decimal) -> Item {
    Item::filled(Traded {
        account: "main".into(),
        symbol: "BTCUSDT".into(),
        side: Side::Buy,
        qty,
        price,
        fee: dec!(0.1),
        fee_asset: "USDT".into(),
        realized_pnl: dec!(0),
        pnl_asset: "USDT".into(),
        cause: Cause::Strategy,
        tag: String::new(),
    })
}

fn endpoints() -> [Endpoint; 4] {
    let url = url::Url::parse("http://127.0.0.1/").unwrap();
    let chat = Chat { token: String::from("1:a").into(), id: TelegramId(-5), takes_commands: true, users: None };
    [
        Endpoint::Telegram { api: url.clone(), chat },
        Endpoint::Discord(url.clone()),
        Endpoint::Slack(url.clone()),
        Endpoint::Webhook { url, token: None },
    ]
}

/// Each is sent as its second, its text and its count, over an hour.
fn grouped(arrivals: Vec<(u64, Item)>) -> Vec<(u64, String, u64)> {
    let (start, mut repeats, mut sent) = (Instant::now(), Repeats::default(), Vec::new());
    for second in 0..3_600 {
        let now = start + seconds(second);
        let mut due = repeats.release(now, MINUTE);
        let arriving = arrivals.iter().filter(|(at, _)| *at == second);
        due.extend(arriving.filter_map(|(_, item)| repeats.admit(item.clone(), now, MINUTE)));
        sent.extend(due.into_iter().map(|item| (second, item.text, item.count)));
    }
    sent
}

#[test]
fn a_kind_is_spelt_as_the_log_and_the_metrics_spell_it() {
    Alert::ALL.iter().for_each(|alert| assert_eq!(Kind::from(*alert).as_str(), alert.as_str()));
}

#[test]
fn repeats_are_held_and_news_is_not() {
    let ids = ["a", "b", "c", "d", "e"].map(|it| format!("lost Labcdef12345E7654321{it}"));
    let [a, b, c, d, e] = ids.each_ref().map(String::as_str);
    for (arrivals, sent) in [
        (vec![(0, "low"), (1, "low"), (2, "low")], vec![(0, "low", 1), (60, "low", 2)]),
        (vec![(0, "low"), (1, "high")], vec![(0, "low", 1), (1, "high", 1)]),
        (vec![(0, "low"), (61, "low")], vec![(0, "low", 1), (61, "low", 1)]),
        (vec![(0, "at 1"), (1, "at 1"), (2, "at 2")], vec![(0, "at 1", 1), (2, "at 2", 2)]),
        (
            vec![(0, "at 1"), (0, "at 2.5"), (0, "at -3%"), (0, "at 4"), (0, "at 5")],
            vec![(0, "at 1", 1), (0, "at 2.5", 1), (0, "at -3%", 1), (60, "at 5", 2)],
        ),
        (vec![(0, a), (0, b), (0, c), (0, d), (0, e)], vec![(0, a, 1), (0, b, 1), (0, c, 1), (60, e, 2)]),
    ] {
        let items = arrivals.iter().map(|(at, text)| (*at, Item::new(Kind::Notify, text))).collect();
        let wanted: Vec<_> = sent.into_iter().map(|(at, text, count)| (at, text.to_owned(), count)).collect();
        assert_eq!(grouped(items), wanted, "{arrivals:?}");
    }
}

#[test]
fn a_run_that_goes_on_is_told_ever_less_often_unless_it_is_critical() {
    let minutes = |kind| {
        let sent = grouped((0..240).map(|step| (step * 10, Item::new(kind, "again"))).collect());
        sent.into_iter().map(|(at, ..)| at / 60).collect::<Vec<_>>()
    };
    assert_eq!(minutes(Kind::ScriptError), [0, 1, 3, 7, 15, 31, 47]);
    assert_eq!(minutes(Kind::Unprotected), Vec::from_iter(0..=40));
}

#[test]
fn grouped_fills_are_summed_at_their_average_price() {
    let same = (0..3).map(|_| (0, fill(dec!(1), dec!(100))));
    let sent = grouped(same.chain([(1, fill(dec!(1), dec!(100))), (2, fill(dec!(3), dec!(200)))]).collect());
    assert_eq!(sent.len(), 4);
    assert_eq!(sent[3], (60, "buy 4 main:BTCUSDT at 175, fee 0.2 USDT".into(), 2));
}

#[test]
fn groups_past_the_limit_pass_ungrouped() {
    let (now, mut repeats) = (Instant::now(), Repeats::default());
    let mut passes = |n: usize| repeats.admit(Item::new(Kind::Notify, format!("word{n}")), now, MINUTE).is_some();
    assert!((0..=GROUPS_MAX).all(&mut passes));
    assert_eq!([passes(0), passes(GROUPS_MAX)], [false, true]);
}

#[test]
fn every_alert_is_sent_or_counted_as_dropped() {
    let sender = Sender { bot: "bot".into(), mode: Mode::Live };
    for seed in 0..30 {
        let mut random = Rng::with_seed(seed);
        let (mut now, mut repeats, mut outbox) = (Instant::now(), Repeats::default(), Outbox::default());
        let (mut owed, window) = (BTreeMap::<Kind, u64>::new(), seconds(random.u64(..3) * 10));
        let deliver = |outbox: &mut Outbox, owed: &mut BTreeMap<Kind, u64>| {
            for item in Letter::write(&sender, Service::Discord, outbox).items {
                let drops = item.text.strip_prefix("dropped ").and_then(|it| it.split(';').next());
                let drops = drops.into_iter().flat_map(|it| it.split(", ")).filter_map(|it| it.split_once(' '));
                let drops = drops.map(|(count, kind)| (kind.parse().unwrap(), count.parse().unwrap()));
                let own = (item.kind != Kind::Delivery).then_some((item.kind, item.count));
                drops.chain(own).for_each(|(kind, count): (Kind, u64)| *owed.get_mut(&kind).unwrap() -= count);
            }
            outbox.own_up();
        };
        for _ in 0..1_500 {
            now += Duration::from_millis(random.u64(..200));
            let item = match random.u8(..10) {
                0 => Item::new(Kind::Breach, format!("limit {}", random.u8(..3))),
                1..4 => Item::new(Kind::Notify, format!("note{}", random.u16(..400))),
                _ => fill(random.u8(1..9).into(), random.u8(1..).into()),
            };
            *owed.entry(item.kind).or_default() += 1;
            let due = repeats.release(now, window).into_iter().chain(repeats.admit(item, now, window));
            due.for_each(|item| outbox.push(item));
            match random.u16(..600) {
                0 => deliver(&mut outbox, &mut owed),
                1..4 => Letter::write(&sender, Service::Discord, &mut outbox).put_back(&mut outbox),
                _ => {}
            }
        }
        repeats.release_all().into_iter().for_each(|item| outbox.push(item));
        while outbox.first_kind().is_some() {
            deliver(&mut outbox, &mut owed);
        }
        assert!(owed.values().all(|count| *count == 0), "seed {seed}: {owed:?}");
    }
}

#[test]
fn a_storm_pushes_out_only_its_own_kind_and_waits_behind_a_breach() {
    let mut outbox = Outbox::default();
    outbox.push(Item::new(Kind::Start, "started"));
    (1..=QUEUED_MAX + 7).for_each(|qty| outbox.push(fill(qty.into(), dec!(1))));
    outbox.push(Item::new(Kind::Breach, "over"));
    let [first, second, third] = [(); 3].map(|()| outbox.pop().unwrap());
    assert_eq!((first.kind, second.kind, third.fill.unwrap().qty), (Kind::Breach, Kind::Start, dec!(8)));
    assert_eq!(outbox.own_up().unwrap(), "dropped 7 fill; see the log");
    assert_eq!(outbox.own_up(), None);
}

#[test]
fn any_text_arrives_whole_in_messages_that_fit() {
    let pieces = ["a", "word ", "\n", "&", "<!channel>", "`", "```", "😀", "é", "長", " "];
    for (seed, endpoint) in (0..120).zip(endpoints().iter().cycle()) {
        let mut random = Rng::with_seed(seed);
        let mut text = |longest: usize| {
            let few: Vec<_> = (0..random.usize(1..4)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            (0..random.usize(..longest)).map(|_| few[random.usize(..few.len())]).collect::<String>()
        };
        let sender = Sender { bot: text(10), mode: Mode::Live };
        let items = [5, 3_000, 50, 4_000].map(|longest| Item::new(Kind::Notify, text(longest)).by(&"`&😀".into()));
        let (mut outbox, mut arrived) = (Outbox::default(), String::new());
        items.iter().for_each(|item| outbox.push(item.clone()));
        while outbox.first_kind().is_some() {
            let letter = Letter::write(&sender, endpoint.service(), &mut outbox);
            let body = services::body(endpoint, &sender, &letter);
            let sent = body["text"].as_str().or(body["content"].as_str()).unwrap();
            let (limit, is_inert) = match endpoint.service() {
                Service::Telegram => (4_096, body["entities"][0]["length"] == sent.encode_utf16().count()),
                Service::Discord => (2_000, sent.matches("```").count() == 2),
                Service::Slack => (4_000, !sent.contains(['<', '>'])),
                Service::Webhook => (32_000, true),
            };
            assert!(sent.encode_utf16().count() <= limit && is_inert, "seed {seed}: {sent}");
            assert_eq!(letter.text.matches("\nnotify: ").count(), letter.items.len(), "seed {seed}");
            arrived.extend(letter.items.into_iter().map(|item| item.text));
        }
        assert_eq!(arrived, items.map(|item| item.text).concat(), "seed {seed}");
    }
}

#[test]
fn a_late_alert_says_when_it_arose() {
    let mut outbox = Outbox::default();
    outbox.push(Item {
        time: std::time::UNIX_EPOCH + seconds(90),
        count: 4,
        ..Item::new(Kind::Breach, "a\u{202e}\nb")
    });
    let letter = Letter::write(&Sender { bot: "bot".into(), mode: Mode::Live }, Service::Slack, &mut outbox);
    assert_eq!(letter.text, "bot (live)\n🔴 breach: a \n  b (the last of 4 like it) [1970-01-01T00:01:30Z]");
}

#[test]
fn a_group_gets_twenty_messages_a_minute_and_the_last_two_are_kept_for_urgent_news() {
    for (is_urgent, wanted) in [(true, 20), (false, 18)] {
        let (start, mut pace, mut times) = (Instant::now(), Pace::new(&endpoints()[0]), Vec::new());
        for _ in 0..100 {
            times.push(pace.next(is_urgent).unwrap_or(start));
            pace.count(times[times.len() - 1]);
        }
        assert!(times.windows(2).all(|pair| pair[1] - pair[0] >= seconds(1)));
        let within_a_minute = |from: &Instant| times.iter().filter(|at| (*from..*from + MINUTE).contains(at)).count();
        assert_eq!(times.iter().map(within_a_minute).max(), Some(wanted));
    }
}

#[test]
fn only_an_outage_that_lasts_is_told_and_so_is_its_end() {
    let (lost, back) = ("main: down, for 30s now", "main is connected again, after 1m 39s");
    type IsDown = fn(u64) -> bool;
    let cases: [(IsDown, &[(u64, &str)]); 4] = [
        (|at| at < 29, &[]),
        (|at| at % 20 < 10, &[]),
        (|at| at < 100, &[(30, lost), (104, back)]),
        // It connects, only to be thrown out again.
        (|at| at < 100 && at % 10 != 5, &[(30, lost), (104, back)]),
    ];
    for (is_down, wanted) in cases {
        let (start, mut lookout, mut told) = (Instant::now(), Lookout::default(), Vec::new());
        for at in 0..200 {
            let troubles = is_down(at).then(|| (Subject::Account("main".into()), "main: down".into()));
            let news = lookout.see(troubles.into_iter().collect(), start + seconds(at), seconds(30));
            told.extend(news.into_iter().map(|item| (at, item.text)));
        }
        assert_eq!(told.iter().map(|(at, text)| (*at, text.as_str())).collect::<Vec<_>>(), wanted);
    }
}

#[test]
fn a_wait_is_read_wherever_it_is_given_and_no_figure_is_trusted() {
    for (header, body, wanted) in [
        ("7", json!("rate_limited"), Some(7_000)),
        ("", json!({ "retry_after": 0.25 }), Some(250)),
        ("1", json!({ "parameters": { "retry_after": 9 } }), Some(9_000)),
        ("Sun, 06 Nov 1994 08:50:07 GMT", json!(null), Some(30_000)),
        ("1e18", json!([]), Some(86_400_000)),
        ("NaN", json!({ "retry_after": -1 }), None),
    ] {
        let headers = [("retry-after", header), ("date", "Sun, 06 Nov 1994 08:49:37 GMT")];
        let headers = headers.into_iter().map(|(name, it)| (name.parse().unwrap(), it.parse().unwrap())).collect();
        let verdict = Answer { status: StatusCode::TOO_MANY_REQUESTS, headers, body }.judge(Service::Webhook);
        assert_eq!(verdict, Err(Setback::Throttled(wanted.map(Duration::from_millis))), "{header}");
    }
}
