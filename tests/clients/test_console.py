"""The console in Chromium, served by the real binary as it trades on `lanyard sim`."""

import json
import os
import re
import signal
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.request import Request, urlopen

from playwright.sync_api import expect

from bot import Bot, until
from pages import columns_drawn, launch_chromium
from sim import KEY, PATIENCE_S, SECRET, SyncSimTest

HOSTILE = """</td><img src=x onerror="alert(1)">&amp;"""
SCRIPT = """
fn init() { #{ bought: false, note: params.text } }
fn on_quote() {
    if this.bought { return; }
    this.bought = true;
    buy(0.01, #{ symbol: "BTCUSDT", tag: params.text });
    buy(0.002, #{ symbol: "BTCUSDT", price: 59000, tag: "below" });
    if params.fails { notify(params.text); after("1ms", "fail"); }
}
fn on_timer(name) { throw params.text; }
"""
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True, "color_scheme": "dark"}


def setUpModule():
    global browser
    browser = launch_chromium("--host-resolver-rules=MAP *.test 127.0.0.1", patience_ms=30_000)


class OtherSite(BaseHTTPRequestHandler):
    """An empty page, and under /bot/ a reverse proxy to the server's `upstream`."""

    def relay(self):
        kind, body = "text/html", b"<!doctype html><body>"
        if self.path.startswith("/bot/"):
            sent = self.rfile.read(int(self.headers.get("Content-Length", 0))) or None
            request = Request(self.server.upstream + self.path.removeprefix("/bot"), sent, dict(self.headers))
            with urlopen(request, timeout=PATIENCE_S) as reply:
                kind, body = reply.headers["Content-Type"], reply.read()
        self.send_response(200)
        self.send_header("Content-Type", kind)
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = relay

    def log_message(self, *_):
        pass


class Console(SyncSimTest):
    """No test may cause a script error or a breach of the page's policy, or send the token in an address."""

    def start(self, text="first", fails=False):
        """Returns once the bot is long, with an order resting."""
        access = {
            "key": KEY,
            "secret": SECRET,
            "urls": {"rest": f"http://{self.address}", "stream": f"ws://{self.address}"},
        }
        account = {"venue": "binance-usdm", "testnet": access, "risk": {"max_position_notional": 5000}}
        strategy = {"symbols": ["BTCUSDT", "ETHUSDT"], "script": "it.rhai", "params": {"text": text, "fails": fails}}
        config = {"name": "alpha", "mode": "testnet", "accounts": {"main": account}, "strategies": {"it": strategy}}
        self.bot = self.enterContext(Bot({"bot.yaml": json.dumps(config), "it.rhai": SCRIPT}))
        self.home = f"http://{self.bot.address}/"
        until(lambda: all(self.held()), self.bot.log)

    def held(self):
        account = self.control("GET", "account")
        return [it for it in account["positions"] if float(it["positionAmt"])], account["openOrders"]

    def open(self, address=None, **options):
        page = browser.new_page(**options)
        self.addCleanup(page.close)
        self.page, self.urls, complaints = page, [], []
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("dialog", lambda dialog: complaints.append(dialog.message))
        page.on("console", lambda it: re.search("Content.Security|Trusted", it.text) and complaints.append(it.text))
        page.on("request", lambda request: self.urls.append(request.url))
        self.addCleanup(lambda: self.assertEqual(complaints, []))
        self.addCleanup(lambda: self.assertNotIn(self.bot.token, " ".join(self.urls) + self.bot.log()))
        self.complaints = complaints
        page.goto(address or f"{self.home}#token={self.bot.token}")
        return page

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def shows(self, panel, text):
        expect(self.page.locator(f"#{panel}")).to_contain_text(text)

    def drawn(self, chart, colour):
        return columns_drawn(self.page, chart, colour)

    def test_it_shows_the_bot_and_why_an_order_was_sent_and_asks_nobody_else(self):
        self.start()
        page = self.open(viewport={"width": 1280, "height": 900})
        self.shows("verdict", "All is well")
        self.assertEqual((page.url, page.title()), (self.home, "All is well · alpha · Lanyard"))
        self.shows("positions", "Long 0.01")
        self.shows("open-orders", "Buy 0.002 BTCUSDT at 59,000")
        self.shows("strategies", "bought true")
        self.shows("limits", re.compile(r"Position notional7\d\d(\.\d\d)? of 5,000"))
        self.shows("connections", re.compile(r"Countdown[\d.]+ s left"))
        until(lambda: self.drawn("equity", "accent") > 20 and self.drawn("price", "long") > 4, "the lines and the fill")
        self.assertEqual(self.drawn("price", "short"), 0)

        self.pin(60_500)
        self.shows("price-reading", "60,500")
        self.shows("positions", "+5.00")
        page.hover("#equity .u-over")
        self.shows("equity-reading", re.compile(r"· \d\d:\d\d:\d\d"))
        page.get_by_label("Instrument").select_option("ETHUSDT")
        self.press("1 hour")
        expect(page.get_by_role("button", name="1 hour")).to_have_attribute("aria-pressed", "true")
        until(lambda: self.drawn("price", "long") == 0, "the other symbol's chart")

        page.locator("#orders").get_by_role("button", name="Why").click()
        for text in ["Buy 0.01 BTCUSDT at market", "it.rhai:6", "bought false", "Max position notional", "as taker"]:
            self.shows("why", text)
        self.assertEqual([url for url in self.urls if not url.startswith(self.home)], [])

    def test_the_keyboard_pauses_and_resumes_and_only_when_confirmed(self):
        self.start()
        page = self.open()
        pause = page.get_by_role("button", name="Pause it")
        pause.press("Enter")
        expect(page.get_by_role("button", name="Cancel")).to_be_focused()
        page.keyboard.press("Enter")
        self.pin(60_500)
        self.shows("positions", "+5.00")
        expect(pause).to_be_focused()
        self.assertEqual(self.urls.count(f"{self.home}api/command"), 0)

        for verb, status, verdict in [
            ("Pause", "paused", "Strategy it is paused"),
            ("Resume", "active", "All is well"),
        ]:
            page.keyboard.press("Enter")
            self.shows("confirm", f"{verb} it?")
            page.keyboard.press("Tab")
            page.keyboard.press("Enter")
            self.shows("outcomes", f"Done. it is {status}.")
            self.shows("verdict", verdict)
            self.assertEqual(self.bot.status()["strategies"]["it"]["status"], status)

    def test_a_phone_flattens_and_is_told_the_truth(self):
        self.start()
        page = self.open(**PHONE)
        self.shows("verdict", "All is well")
        self.assertEqual(page.evaluate("document.documentElement.scrollWidth"), 360)
        expect(page.get_by_role("button", name="Flatten all")).to_be_in_viewport(ratio=1)

        self.exchange.send_signal(signal.SIGSTOP)
        page.get_by_role("button", name="Flatten all").tap()
        self.shows("confirm", "Closes long 0.01 BTCUSDT")
        self.press("Flatten")
        self.shows("outcomes", "Flattening every strategy…")
        self.shows("outcomes", "Not confirmed. Not flat yet")
        self.press("Dismiss")

        self.exchange.send_signal(signal.SIGCONT)
        self.shows("positions", "No position is open")
        self.press("Flatten all")
        self.press("Flatten")
        self.shows("outcomes", "Flat. The exchange shows nothing left. it is halted.")
        self.assertEqual(self.held(), ([], []))

    def test_signing_in_lasts_through_a_crash_which_is_shown(self):
        self.start()
        page = self.open(self.home)
        page.get_by_label("Link or token").fill("0" * 32)
        self.press("Sign in")
        self.shows("door", "That is not this bot's token.")
        self.assertNotIn("alpha", page.content())
        page.get_by_label("Link or token").fill(f" {self.home}#token={self.bot.token} ")
        self.press("Sign in")
        self.shows("verdict", "All is well")

        self.bot.process.kill()
        self.shows("verdict", "The bot is not answering")
        self.press("Pause all")
        self.press("Pause")
        self.shows("outcomes", "No answer.")
        again = [os.environ["LANYARD"], "run", "bot.yaml", "--state", "state", "--listen", self.bot.address]
        restarted = self.enterContext(subprocess.Popen(again, cwd=self.bot.folder, stderr=subprocess.DEVNULL))
        self.addCleanup(restarted.kill)
        self.shows("verdict", "All is well")

        page.goto(f"{self.home}?from=elsewhere#token=forged")
        self.shows("fills", "Buy 0.01 BTCUSDT")
        self.exchange.kill()
        self.shows("verdict", re.compile("Something is wrong.*Account main: the user stream is down", re.DOTALL))
        self.press("Sign out")
        expect(page.get_by_label("Link or token")).to_be_visible()
        self.assertEqual(page.evaluate("localStorage.length"), 0)

    def test_names_tags_and_messages_stay_text(self):
        self.start(HOSTILE, fails=True)
        page = self.open(**PHONE)
        for panel in ["verdict", "strategies", "orders", "fills", "events"]:
            self.shows(panel, HOSTILE)
        self.shows("strategies", "Last error")
        page.locator("#fills").get_by_role("button", name="Why").click()
        self.shows("why", HOSTILE)
        self.press("Close")

        # A config refuses such names, so they are put into the answer.
        def rename(route):
            route.fulfill(body=re.sub('"(it|alpha)"', lambda _: json.dumps(HOSTILE * 3), route.fetch().text()))

        page.route("**/api/view", rename)
        for panel in ["name", "positions"]:
            self.shows(panel, HOSTILE * 3)
        self.press(f"Flatten {HOSTILE * 3}")
        self.shows("confirm", HOSTILE * 3)
        expect(page.locator("img[src=x]")).to_have_count(0)
        self.assertEqual(page.evaluate("document.documentElement.scrollWidth"), 360)
        page.unroute_all(behavior="ignoreErrors")

    def test_another_site_gets_nothing_and_a_proxy_everything(self):
        self.start()
        site = self.enterContext(ThreadingHTTPServer(("127.0.0.1", 0), OtherSite))
        site.upstream = self.home.rstrip("/")
        threading.Thread(target=site.serve_forever, daemon=True).start()
        self.addCleanup(site.shutdown)
        page = self.open()
        self.shows("verdict", "All is well")

        # In the browser that is signed in, and even with the token.
        page.goto(f"http://127.0.0.1:{site.server_port}/")
        tries = """async ([home, token]) => {
            const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
            const pause = { method: "POST", headers, body: '{"verb": "pause"}', credentials: "include" };
            const read = (path, options) => fetch(home + path, options).then((reply) => reply.text()).catch(() => "");
            const frame = Object.assign(document.createElement("iframe"), { src: home });
            await new Promise((onload) => document.body.append(Object.assign(frame, { onload })));
            const blind = { ...pause, mode: "no-cors" };
            return Promise.all([read("metrics"), read("api/command", pause), read("api/command", blind)]);
        }"""
        self.assertEqual(page.evaluate(tries, [self.home, self.bot.token]), ["", "", ""])
        self.assertEqual(page.frames[1].locator("#console").count(), 0)
        self.assertEqual(self.bot.status()["strategies"]["it"]["status"], "active")
        self.complaints[:] = [it for it in self.complaints if "frame-ancestors" not in it]

        page.goto(self.home.replace("127.0.0.1", "rebound.test"))
        codes = """() => Promise.all(["metrics", "api/status"].map(async (path) =>
            (await fetch(path, { headers: { "Accept-Language": "" }, referrer: "" })).status))"""
        self.assertEqual(page.evaluate(codes), [403, 401])

        page.goto(f"http://proxy.test:{site.server_port}/bot/#token={self.bot.token}")
        self.press("Pause all")
        self.press("Pause")
        self.shows("verdict", "Strategy it is paused")
        page.goto("about:blank")
