"""The backtest's report in Chromium, made by the real binary from made-up prices."""

import itertools
import math
import re
import tempfile
import unittest
from pathlib import Path

from playwright.sync_api import expect

from backtests import backtest
from pages import columns_drawn, launch_chromium

START = 1_704_067_200_000
HOUR = 3_600_000
HOSTILE = """</script><!--<img src=x onerror="alert(1)">&amp;/*REPORT_JS*/"""

SWINGS = """
fn on_candle() { target(if ema(5) > ema(20) { params.size } else { -params.size }, #{ tag: params.tag }); }
"""
FLIPS = "fn on_candle() { target(if position().qty > 0 { -params.size } else { params.size }); }"
TROUBLE = """
fn init() { #{ bars: 0 } }
fn on_candle() {
    this.bars += 1;
    if this.bars == 10 { buy(params.size, #{ tag: params.tag }); }
    if this.bars == 20 { close(); }
    if this.bars == 30 { buy(100 * params.size); }
    if this.bars == 40 { pause(params.tag); }
}
"""


def write_candles(folder, symbol, bars, level):
    prices = [round(level * (1 + 0.05 * math.sin(bar / 30) + 0.01 * math.sin(bar / 9)), 1) for bar in range(bars + 1)]
    rows = [
        f"{START + bar * HOUR},{first},{max(first, last)},{min(first, last)},{last},1000\n"
        for bar, (first, last) in enumerate(itertools.pairwise(prices))
    ]
    file = folder / f"{symbol}-1h.csv"
    file.write_text("date,open,high,low,close,volume\n" + "".join(rows))
    return file


def number(text):
    """A figure as the page writes it, and half of its last digit."""
    digits = re.match(r"[-+]?[\d.]+", text.replace("\N{MINUS SIGN}", "-").replace(",", ""))[0]
    scale = 0.01 if "%" in text else 1
    return float(digits) * scale, 0.501 * scale * 10 ** -len(digits.partition(".")[2])


def setUpModule():
    global browser
    browser = launch_chromium(patience_ms=20_000)


class Report(unittest.TestCase):
    """Opens one run's report for all of a class's tests, none of which may cause an error or a request."""

    script: str
    bars: int
    levels = (("BTCUSDT", 60_000),)
    name = "waves"
    tag = "swing"

    @classmethod
    def setUpClass(cls):
        folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        data = [write_candles(folder, symbol, cls.bars, level) for symbol, level in cls.levels]
        account = {"venue": "binance-usdm", "sim": {"balance": 100_000}, "risk": {"max_order_notional": 20_000}}
        strategy = {"symbols": [symbol for symbol, _ in cls.levels], "candles": "1h", "script": "it.rhai"}
        strategy["params"] = {"size": 0.1, "tag": cls.tag}
        config = {"name": cls.name, "accounts": {"main": account}, "strategies": {"it": strategy}}
        cls.outcome = backtest(folder, config, cls.script, data)

        # Far from UTC, which the page must keep to.
        cls.page = browser.new_page(locale="de-DE", timezone_id="Asia/Kathmandu")
        cls.addClassCleanup(cls.page.close)
        cls.complaints, cls.requests = [], []
        cls.page.on("console", lambda message: cls.complaints.append(message.text))
        cls.page.on("pageerror", lambda error: cls.complaints.append(error.stack))
        cls.page.on("request", lambda request: cls.requests.append(request.url))
        cls.page.goto(cls.outcome.report.as_uri())
        cls.rows = cls.page.locator("#trade-list tbody tr")

    def tearDown(self):
        self.assertEqual(self.complaints, [])
        self.assertEqual(self.requests, [self.outcome.report.as_uri()])

    def press(self, name):
        self.page.get_by_role("button", name=re.compile(f"^{name}")).click()

    def drawn(self, chart, colour):
        return columns_drawn(self.page, chart, colour)

    def pictures(self):
        return self.page.locator("canvas").evaluate_all("all => all.map((canvas) => canvas.toDataURL())")

    def listed(self):
        titles = self.page.locator("#trade-list th").all_text_contents()
        cells = self.rows.evaluate_all("rows => rows.map((row) => [...row.cells].map((cell) => cell.textContent))")
        return [dict(zip(titles, row, strict=True)) for row in cells]

    def assert_shows(self, text, value):
        shown, rounding = number(text)
        self.assertAlmostEqual(shown, float(value), delta=rounding)

    def assert_charts_are_drawn(self):
        for chart, colour in [("equity", "accent"), ("equity", "neutral"), ("drawdown", "loss"), ("price", "neutral")]:
            self.assertGreater(self.drawn(chart, colour), 500, (chart, colour))
        for side in ("long", "short"):
            self.assertGreater(self.drawn("price", side), 20, side)

    def assert_measures_equal_the_json(self):
        titles, values = (self.page.locator(f".measures {part}").all_text_contents() for part in ("dt", ".value"))
        measures = dict(self.outcome.measures)
        measures["refusals"] = sum(measures["refusals"].values())
        measures["max_drawdown"] = -float(measures["max_drawdown"])
        self.assertEqual(len(titles), 12)
        for title, text in zip(titles, values, strict=True):
            with self.subTest(title):
                value = measures[title.lower().replace(" ", "_")]
                if value is None:
                    self.assertEqual(text, "\N{EN DASH}")
                else:
                    self.assert_shows(text, value)


class FewTrades(Report):
    script = SWINGS
    bars = 900

    def test_the_measures_equal_the_json(self):
        self.assert_measures_equal_the_json()

    def test_the_months_equal_the_json_and_make_up_the_year(self):
        months = self.page.locator("#months .heat").all_text_contents()
        self.assertEqual(len(months), 2)
        for text, month in zip(months, self.outcome.measures["months"], strict=True):
            self.assert_shows(text, month["return"])
        self.assert_shows(self.page.text_content("#months .total"), self.outcome.measures["return"])

    def test_the_table_equals_the_csv(self):
        self.assertIn(len(self.outcome.trades), range(8, 16))
        for shown, trade in zip(self.listed(), self.outcome.trades, strict=True):
            self.assertEqual(shown["Opened"][:16], trade["opened"][:16].replace("T", " "))
            self.assertIn(trade["side"], shown["Side"].lower())
            for title, key in [("Quantity", "qty"), ("Entry", "entry"), ("Fees", "fees"), ("Profit", "profit")]:
                self.assert_shows(shown[title], trade[key])

    def test_the_charts_are_drawn_in_the_light_and_in_the_dark(self):
        for scheme in ("dark", "light"):
            before = self.pictures()[0]
            self.page.emulate_media(color_scheme=scheme)
            self.page.wait_for_function("old => document.querySelector('canvas').toDataURL() !== old", arg=before)
            self.assert_charts_are_drawn()

    def test_dragging_across_one_chart_zooms_all_until_it_is_reset(self):
        whole, before = self.page.text_content("#view"), self.pictures()
        plot = self.page.locator("#drawdown .u-over")
        plot.drag_to(plot, source_position={"x": 300, "y": 40}, target_position={"x": 500, "y": 40}, steps=4)
        expect(self.page.locator("#view")).to_have_text(re.compile("^2024-01-1.* to 2024-01-1"))
        self.assertEqual([old == new for old, new in zip(before, self.pictures(), strict=True)], [False] * 3)
        self.press("Reset zoom")
        expect(self.page.locator("#view")).to_have_text(whole)

    def test_a_phone_needs_no_scrolling_sideways(self):
        self.addCleanup(self.page.set_viewport_size, self.page.viewport_size)
        self.page.set_viewport_size({"width": 360, "height": 700})
        self.page.wait_for_function("() => document.querySelector('canvas').clientWidth < 360")
        self.assertEqual(self.page.evaluate("document.documentElement.scrollWidth"), 360)


class ManyTrades(Report):
    script = FLIPS
    bars = 1100
    levels = (("BTCUSDT", 60_000), ("ETHUSDT", 3_000))

    def test_the_measures_equal_the_json(self):
        self.assertGreater(len(self.outcome.trades), 2000)
        self.assert_measures_equal_the_json()

    def test_markers_are_thinned_out_until_a_row_zooms_in(self):
        caption = self.page.locator("#marked")
        expect(caption).to_contain_text(re.compile(r"\. \d{2,3} are marked"))
        self.assert_charts_are_drawn()
        self.rows.filter(has_text="ETHUSDT").first.click()
        expect(self.page.locator("#instrument")).to_have_value("main:ETHUSDT")
        expect(caption).not_to_contain_text("are marked")
        self.assertGreater(self.drawn("price", "long"), 20)
        self.press("Reset zoom")

    def test_the_table_is_sorted_and_paged(self):
        profits = sorted(float(trade["profit"]) for trade in self.outcome.trades)
        for button, first in [("Profit", profits[0]), ("Next page", profits[15]), ("Profit", profits[-1])]:
            self.press(button)
            self.assert_shows(self.listed()[0]["Profit"], first)
        self.press("Last page")
        self.assert_shows(self.listed()[-1]["Profit"], profits[0])
        expect(self.page.locator("#page")).to_contain_text(f"{len(profits):,} of {len(profits):,}")
        self.press("#")

    def test_the_picker_changes_the_prices(self):
        for symbol, level in self.levels:
            self.page.select_option("#instrument", f"main:{symbol}")
            self.page.hover("#equity .u-over")
            shown, _ = number(self.page.locator("#tip dd").last.text_content())
            self.assertAlmostEqual(shown, level, delta=0.07 * level)


class NoTrades(Report):
    script = "fn on_candle() {}"
    bars = 5

    def test_it_says_so_and_draws_the_rest(self):
        expect(self.page.locator("#trade-list")).to_have_text("No trade was made.")
        expect(self.page.get_by_role("alert")).to_be_hidden()
        self.assertGreater(self.drawn("equity", "accent"), 500)
        self.assert_measures_equal_the_json()


class Trouble(Report):
    script = TROUBLE
    bars = 50
    tag = HOSTILE
    # A name may have no slashes.
    name = HOSTILE.replace("/", "")

    def test_a_pause_is_announced_before_all_else(self):
        expect(self.page.get_by_role("alert")).to_contain_text("Strategy it ended the run paused.")
        self.assertLess(
            self.page.get_by_role("alert").bounding_box()["y"], self.page.locator("#headline").bounding_box()["y"]
        )

    def test_refusals_are_counted_by_reason(self):
        expect(self.page.locator("#refusals td")).to_have_text(["max_order_notional", "", "1"])

    def test_what_users_wrote_stays_text(self):
        self.rows.first.click()
        self.page.hover("#price .u-over", position=self.page.evaluate("(({ x, y }) => ({ x, y }))(markers.drawn[0])"))
        expect(self.page.locator("#tip")).to_contain_text("Trade 1: long entry")
        for part in ("alarms", "incidents", "strategies", "trade-list", "tip"):
            expect(self.page.locator(f"#{part}")).to_contain_text(HOSTILE)
        expect(self.page.locator("h1")).to_have_text(self.name)
        expect(self.page.locator("img")).to_have_count(0)
