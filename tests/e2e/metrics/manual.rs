use std::collections::{BTreeMap, BTreeSet};

use crate::harness::*;

type Families<'a> = BTreeMap<&'a str, BTreeSet<&'a str>>;

fn documented(page: &str) -> Families<'_> {
    let tables = page.split("\n\n").filter(|block| block.starts_with("| Metric | Labels |"));
    let mut families = Families::new();
    for row in tables.flat_map(str::lines) {
        let mut cells = row.split('|').skip(1).map(|cell| cell.split('`').skip(1).step_by(2));
        let (names, labels) = (cells.next().unwrap(), cells.next().unwrap());
        families.extend(names.map(|name| (name, labels.clone().collect())));
    }
    families
}

fn served(text: &str) -> Families<'_> {
    let mut families = Families::new();
    for family in text.split("# TYPE lanyard_").skip(1) {
        let (name, first) = (family.split(' ').next().unwrap(), family.lines().nth(1).unwrap());
        let labels = first.split(['{', ',']).filter_map(|pair| Some(pair.split_once('=')?.0));
        families.insert(name, labels.filter(|label| *label != "le").collect());
    }
    families
}

#[test]
fn the_manual_lists_every_metric_with_its_labels_and_no_other() {
    let exchange = Exchange::start();
    let script = "fn on_start() {
        buy(0.01); buy(1); buy(0.01, #{ price: 49000 }); buy(0.01, #{ price: 50100, post_only: true });
        metric(\"own\", 1);
    }";
    let project = Project::on(&exchange, "risk: { max_order_notional: 2000 }", "", script);
    let bot = project.start();
    bot.wait_for_metric(r#"lanyard_rejections_total{reason="post_only",strategy="it"} 1"#);
    bot.wait_for_metric(r#"lanyard_position_qty{account="main",symbol="BTCUSDT"} 0.01"#);
    bot.wait_for_metric(r#"lanyard_open_orders{status="open",strategy="it"} 1"#);
    assert_eq!(served(&bot.metrics()), documented(include_str!("../../../docs/monitoring.md")));
}
