"""A real Prometheus scrapes a running bot, and answers the dashboards' queries and the alert rules."""

import json
import math
import re
import socket
import subprocess
import time
import unittest
from pathlib import Path
from urllib.error import HTTPError, URLError
from urllib.parse import urlencode
from urllib.request import urlopen

import yaml

from bot import Bot, until
from sim import PATIENCE_S

PROMETHEUS = Path(__file__).parents[2] / "dashboards/prometheus"
GRAFANA = PROMETHEUS.parent / "grafana"
DASHBOARDS = [json.loads((GRAFANA / f"{name}.json").read_text()) for name in ("trading", "health")]
RULES = [rule for group in yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"] for rule in group["rules"]]
ALERTS = {rule["alert"]: rule for rule in RULES if "alert" in rule}
SELECTOR = re.compile(r"\b((?:\w+:)?lanyard_[\w:]+|up)\b(\{[^}]*\})?")

# Between them, the two strategies do everything that a panel shows.
FILES = {
    "bot.yaml": """
name: watched
mode: sim
signal_listen: 127.0.0.1:0
accounts:
  main:
    venue: binance-usdm
    risk: { max_order_notional: 2000, max_daily_loss: 1000 }
strategies:
  busy:
    symbols: [BTCUSDT]
    script: busy.rhai
    signal: { secret: kept-between-the-two-of-us }
  loser:
    symbols: [ETHUSDT]
    script: loser.rhai
    risk: { max_daily_loss: 0.01 }
""",
    "busy.rhai": """
fn init() { #{ next: 0 } }
fn on_signal(signal) { log(signal); }
fn on_quote(quote) {
    if now() < this.next { return; }
    if this.next == 0 {
        buy(0.01);
        buy(0.005, #{ price: quote.bid * 0.97 });
    }
    if this.next == 0 || position().qty > 0.01 { sell(0.003); } else { buy(0.003); }
    buy(1);
    buy(0.005, #{ price: quote.ask * 1.01, post_only: true });
    metric("mid", quote.mid);
    notify("still here");
    this.next = now() + 500;
}
""",
    "loser.rhai": "fn on_start() { buy(qty_for(1500)); } fn on_mark(mark) { close(); }",
}


def promtool(*arguments, text=None):
    done = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True, cwd=PROMETHEUS)
    assert done.returncode == 0, done.stdout + done.stderr


def is_number(sample):
    return math.isfinite(float(sample[1]))


class Scraped(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.bot = cls.enterClassContext(Bot(FILES))
        # The shipped config, pointed at this bot and in a hurry.
        config = yaml.safe_load((PROMETHEUS / "prometheus.yml").read_text())
        config["global"] = dict.fromkeys(config["global"], "250ms")
        config["rule_files"] = [str(PROMETHEUS / name) for name in config["rule_files"]]
        config["scrape_configs"][0]["static_configs"][0]["targets"] = [cls.bot.address]
        (cls.bot.folder / "prometheus.yml").write_text(yaml.safe_dump(config))

        with socket.create_server(("127.0.0.1", 0)) as free:
            cls.address = f"127.0.0.1:{free.getsockname()[1]}"
        options = ["--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", "--log.level=error"]
        command = ["prometheus", f"--web.listen-address={cls.address}", *options]
        server = cls.enterClassContext(subprocess.Popen(command, cwd=cls.bot.folder))
        cls.addClassCleanup(server.kill)
        until(lambda: cls.has_scraped('lanyard_strategy_started{strategy="busy"} == 1'), cls.bot.log)
        signals = re.search(r"signals are taken at (http://[\d.:]+)", cls.bot.log())[1]
        urlopen(f"{signals}/signal/busy", b'{"secret": "kept-between-the-two-of-us"}', PATIENCE_S).close()
        cls.began = time.time()

    @classmethod
    def ask(cls, route, **params):
        with urlopen(f"http://{cls.address}/api/v1/{route}?{urlencode(params)}", timeout=PATIENCE_S) as reply:
            return json.load(reply)["data"]

    @classmethod
    def has_scraped(cls, query):
        try:
            return cls.ask("query", query=query)["result"]
        except (URLError, ConnectionError):
            return False

    def fill_in(self, query):
        """As Grafana does."""
        variables = {"bot": self.bot.address, "strategy": ".*"}
        variables |= dict.fromkeys(["__rate_interval", "__interval", "__range"], "10s")
        return re.sub(r"\$(\w+)", lambda name: variables[name[1]], query)

    def series(self, query, is_instant=True):
        """The labels of each series that has a number in it."""
        span = {} if is_instant else {"start": self.began, "end": time.time(), "step": "0.5"}
        try:
            found = self.ask("query" if is_instant else "query_range", query=self.fill_in(query), **span)["result"]
        except HTTPError as error:
            self.fail(f"{query}: {error.read()}")
        return [it["metric"] for it in found if any(map(is_number, it.get("values") or [it["value"]]))]

    def await_series(self, query, is_instant=True):
        return until(lambda: self.series(query, is_instant), query)

    def test_the_metrics_pass_promtool(self):
        self.await_series("lanyard_rejections_total")
        promtool("check", "metrics", text=self.bot.get("/metrics"))

    def test_every_query_of_every_panel_returns_data_with_the_labels_of_its_legend(self):
        panels = [panel for dashboard in DASHBOARDS for panel in dashboard["panels"] if panel["type"] != "row"]
        self.assertTrue(panels and all(panel["targets"] for panel in panels))
        for panel in panels:
            for target in panel["targets"]:
                found = self.await_series(target["expr"], target.get("instant", False))
                legend = set(re.findall(r"\{\{(\w+)\}\}", target.get("legendFormat", "")))
                self.assertLessEqual(legend, set(found[0]), panel["title"])
                # One misspelt name beside an `or` would still return data.
                for name, labels in SELECTOR.findall(target["expr"]):
                    self.assertIn('instance="$bot"', labels, panel["title"])
                    self.await_series(name)

    def test_the_dashboards_variables_offer_the_bot_and_its_strategies(self):
        offered = {}
        for variable in (it for dashboard in DASHBOARDS for it in dashboard["templating"]["list"]):
            if asked := re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]):
                offered[variable["name"]] = {labels[asked[2]] for labels in self.await_series(asked[1])}
        self.assertEqual(offered, {"bot": {self.bot.address}, "strategy": {"busy", "loser"}})

    def test_every_rule_reads_series_that_the_bot_has(self):
        for rule in RULES:
            selectors = SELECTOR.findall(rule["expr"])
            self.assertTrue(selectors, rule)
            for name, labels in selectors:
                # Only a venue with no countdown leaves entries unwatched, and every rejection here is a `post_only`.
                self.await_series(name if "unwatched" in labels or "post_only" in labels else name + labels)

    def test_a_breach_fires_its_alert_and_no_other(self):
        self.await_series('ALERTS{alertstate="firing"}')
        firing = until(lambda: [it for it in self.ask("alerts")["alerts"] if it["state"] == "firing"])
        summaries = [it["annotations"]["summary"] for it in firing]
        self.assertEqual(summaries, [f"strategy loser of {self.bot.address} has reached max_daily_loss"])
        rules = [rule for group in self.ask("rules")["groups"] for rule in group["rules"]]
        self.assertEqual([rule for rule in rules if rule["health"] == "err"], [])


class Files(unittest.TestCase):
    def test_the_config_and_the_rules_pass_promtool(self):
        promtool("check", "config", "prometheus.yml")
        promtool("test", "rules", "alerts.test.yml")

    def test_every_alert_says_what_to_do_and_is_tested_both_quiet_and_firing(self):
        tests = yaml.safe_load((PROMETHEUS / "alerts.test.yml").read_text())["tests"]
        checks = [check for test in tests for check in test["promql_expr_test"]]
        manual = (PROMETHEUS.parents[1] / "docs/monitoring.md").read_text()
        for name, rule in ALERTS.items():
            own = [it["exp_samples"] for it in checks if f'alertname="{name}", alertstate="firing"' in it["expr"]]
            self.assertEqual({bool(samples) for samples in own}, {False, True}, name)
            carried = {"instance", *re.findall(r"(\w+)=", next(filter(None, own))[0]["labels"])}
            self.assertLessEqual(set(re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"])), carried, name)
            self.assertTrue(rule["annotations"]["action"], name)
            self.assertIn(f"`{name.removeprefix('Lanyard')}`", manual)

    def test_panels_neither_overlap_nor_share_an_id(self):
        for dashboard in DASHBOARDS:
            boxes = [panel["gridPos"] for panel in dashboard["panels"]]
            cells = [(it["x"] + x, it["y"] + y) for it in boxes for x in range(it["w"]) for y in range(it["h"])]
            self.assertEqual(len(set(cells)), len(cells))
            self.assertLess(max(cells)[0], 24)
            self.assertEqual(len({panel["id"] for panel in dashboard["panels"]}), len(boxes))

    def test_grafana_is_told_the_scrape_interval(self):
        source = yaml.safe_load((GRAFANA / "provisioning/datasources/lanyard.yml").read_text())["datasources"][0]
        scraping = yaml.safe_load((PROMETHEUS / "prometheus.yml").read_text())["global"]
        self.assertEqual(source["jsonData"]["timeInterval"], scraping["scrape_interval"])
