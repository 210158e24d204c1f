"""The files in deploy/ are valid, and the command lines, mounts and probes in them work on the real binary."""

import hashlib
import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import unittest
import zipfile
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

import kubernetes_validate
import yaml

from container import PATIENCE_S, Container, wait_for
from sim import KEY, SECRET, SimTest

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
KUBERNETES = DEPLOY / "kubernetes"
OLDEST_KUBERNETES = "1.31"

# It rests an entry only once a watchdog has asked after it.
WATCHED_BOT = """
name: watched
mode: testnet
accounts:
  main:
    venue: binance-usdm
    heartbeat: watchdog
    testnet:
      key: ${TESTNET_KEY}
      secret: ${TESTNET_SECRET}
      urls: { rest: "http://EXCHANGE", stream: "ws://EXCHANGE" }
strategies:
  it:
    symbols: [BTCUSDT]
    timers: { again: 500ms }
    script: strategy.rhai
"""
RESTING = "fn on_timer(timer) { if orders().is_empty() { buy(0.01, #{ price: 59000 }); } }"


def read(path):
    return yaml.safe_load(path.read_text())


def run(*command):
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False)


def instruction(name):
    """Of the Dockerfile's last stage. A list if it is written as one."""
    rest = re.findall(rf"^ *{name} (.*)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    return [json.loads(it) if it.startswith("[") else it for it in rest]


[ENTRYPOINT], [HEALTH_CHECK, DEFAULT_ARGUMENTS] = instruction("ENTRYPOINT"), instruction("CMD")
WORKDIR = instruction("WORKDIR")[-1]


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


class Valid(unittest.TestCase):
    def test_systemd_accepts_the_units_and_finds_them_hardened(self):
        folder, units = Path(self.enterContext(tempfile.TemporaryDirectory())), list(DEPLOY.glob("systemd/*.service"))
        self.assertEqual(len(units), 2)
        for unit in units:
            copy = folder / unit.name.replace("@", "@trend")
            copy.write_text(unit.read_text().replace("/usr/local/bin/lanyard", os.environ["LANYARD"]))
            verified = run("systemd-analyze", "verify", "--recursive-errors=no", copy)
            self.assertEqual((verified.returncode, verified.stdout), (0, ""))
            scored = run("systemd-analyze", "security", "--offline=true", "--threshold=15", copy)
            self.assertEqual(scored.returncode, 0, scored.stdout)

    def test_the_compose_file_fits_its_schema_mounts_what_exists_and_publishes_on_loopback(self):
        validator = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
        checked = run(*validator, DEPLOY / "compose.yaml")
        self.assertEqual(checked.returncode, 0, checked.stdout)
        services = read(DEPLOY / "compose.yaml")["services"].values()
        ports = [port for it in services for port in it.get("ports", [])]
        self.assertEqual([port.split(":")[0] for port in ports], ["127.0.0.1"] * 3)
        files = [mount.split(":")[0] for it in services for mount in it["volumes"] if str(mount).startswith(".")]
        self.assertEqual([(DEPLOY / file).exists() for file in files], [True] * 5, files)

    def test_composes_prometheus_has_the_rules_and_the_job_that_the_dashboards_expect(self):
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        mounts = read(DEPLOY / "compose.yaml")["services"]["prometheus"]["volumes"]
        for source, target, _ in (it.split(":") for it in mounts if it.endswith(":ro")):
            shutil.copy(DEPLOY / source, folder / Path(target).name)
        checked = run("promtool", "check", "config", folder / "prometheus.yml")
        self.assertTrue(checked.returncode == 0 and "1 rule files found" in checked.stdout, checked.stdout)
        ours, usual = read(folder / "prometheus.yml"), read(ROOT / "dashboards/prometheus/prometheus.yml")
        [job], [usual_job] = ours["scrape_configs"], usual["scrape_configs"]
        self.assertEqual((ours["global"], job["job_name"]), (usual["global"], usual_job["job_name"]))
        self.assertEqual(job["static_configs"][0]["targets"], [f"bot:{instruction('EXPOSE')[0]}"])

    def test_every_manifest_is_in_a_kustomization_and_fits_the_strict_schema(self):
        listed, manifests = set(KUBERNETES.glob("*/kustomization.yaml")), []
        for path in list(listed):
            kustomization = read(path)
            resources = [(path.parent / name).resolve() for name in kustomization["resources"]]
            manifests += [it for it in resources if not (it / "kustomization.yaml").exists()]
            listed |= {path.parent / name for it in kustomization.get("configMapGenerator", []) for name in it["files"]}
        self.assertEqual(listed | set(manifests), set(KUBERNETES.glob("*/*")))
        self.assertEqual(len(manifests), 7)
        for path in manifests:
            with self.subTest(path):
                kubernetes_validate.validate(read(path), OLDEST_KUBERNETES, strict=True)


class Deployed(SimTest):
    def setUp(self):
        super().setUp()
        self.scratch = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def volume(self, name):
        (self.scratch / name).mkdir(exist_ok=True)
        return self.scratch / name

    def start(self, command, mounts, folder=WORKDIR, env=None):
        return self.enterContext(Container(command, mounts, folder, env))

    def watched_bot(self):
        return {
            "bot.yaml": WATCHED_BOT.replace("EXCHANGE", self.address),
            "strategy.rhai": RESTING,
            ".env": f"TESTNET_KEY={KEY}\nTESTNET_SECRET={SECRET}\n",
        }

    def write_config(self, files):
        for name, text in files.items():
            (self.volume("config") / name).write_text(text)

    def assert_watchdog_cancels_after_a_kill(self, bot, start_watchdog):
        """`--after` is added so as not to wait 30 seconds."""
        start_watchdog(["--after", "1s"])
        wait_for("an entry to rest", lambda: self.control("GET", "account")["openOrders"])
        os.kill(bot.pid, signal.SIGKILL)
        wait_for("the entry to be cancelled", lambda: not self.control("GET", "account")["openOrders"])


class Systemd(Deployed):
    def settings(self, unit, key):
        text = (DEPLOY / "systemd" / unit).read_text().replace("%i", "trend")
        return re.findall(rf"^{key}=(.*)", text, re.MULTILINE)

    def execute(self, unit, key="ExecStart", more=(), env=None):
        mounts = {"/etc/lanyard/trend": (self.volume("config"), True), "/run/systemd": (self.volume("run"), True)}
        mounts |= {f"/var/lib/{it}": (self.volume("state"), False) for it in self.settings(unit, "StateDirectory")}
        command, [folder] = shlex.split(self.settings(unit, key)[0]), self.settings(unit, "WorkingDirectory")
        return self.start([*command, *more], mounts, folder, env)

    def test_the_units_start_reload_and_watch_a_bot_and_a_bad_config_is_not_restarted(self):
        self.write_config(self.watched_bot())
        manager = self.enterContext(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        manager.bind(str(self.volume("run") / "notify"))
        manager.settimeout(PATIENCE_S)
        bot = self.execute("lanyard@.service", env={"NOTIFY_SOCKET": "/run/systemd/notify"})
        self.assertIn(b"READY=1\n", manager.recv(4096))
        self.assertEqual(self.execute("lanyard@.service", "ExecReload").end(), 0)
        self.assert_watchdog_cancels_after_a_kill(
            bot, lambda more: self.execute("lanyard-watchdog@.service", more=more)
        )

        self.write_config({"bot.yaml": "acounts: {}"})
        self.assertNotEqual(self.execute("lanyard@.service", "ExecReload").end(), 0)
        for unit in ["lanyard@.service", "lanyard-watchdog@.service"]:
            self.assertEqual([str(self.execute(unit).end())], self.settings(unit, "RestartPreventExitStatus"))


class Compose(Deployed):
    def service(self, name, more=(), command=None):
        service = read(DEPLOY / "compose.yaml")["services"][name]
        source = {"bind": self.volume("config"), "volume": self.volume("state"), "tmpfs": self.volume("tmp")}
        mounts = {it["target"]: (source[it["type"]], it.get("read_only", False)) for it in service["volumes"]}
        return self.start([*ENTRYPOINT, *(command or service.get("command", DEFAULT_ARGUMENTS)), *more], mounts)

    def steer(self, verb):
        command = self.service("bot", command=[verb, "--state", "/var/lib/lanyard"])
        self.assertEqual(command.end(), 0, command.log())
        return command.log()

    def is_healthy(self):
        return self.start(HEALTH_CHECK, {}).end() == 0

    def test_the_health_check_follows_the_bot_and_the_watchdog_finds_it(self):
        self.write_config(self.watched_bot())
        self.assertFalse(self.is_healthy())
        bot = self.service("bot")
        wait_for("health", self.is_healthy)
        self.assert_watchdog_cancels_after_a_kill(bot, lambda more: self.service("watchdog", more))

    def test_fills_made_since_a_backup_are_booked_when_it_is_restored(self):
        def trade(size):
            self.write_config(self.watched_bot() | {"strategy.rhai": f"fn on_start() {{ target({size}); }}"})
            bot = self.service("bot", ["--json"])
            bot.wait_for_log("strategy started")
            wait_for("the position", lambda: [Decimal(it["positionAmt"]) for it in account()["positions"]] == [size])
            self.assertEqual(bot.stop(), 0, bot.log())
            return json.loads(bot.log().splitlines()[-1])

        account, backup = partial(self.control, "GET", "account"), self.scratch / "backup.tar.gz"
        trade(Decimal("0.01"))
        subprocess.run(["tar", "-C", self.volume("state"), "-czf", backup, "."], check=True)
        trade(Decimal("0.03"))
        shutil.rmtree(self.volume("state"))
        subprocess.run(["tar", "-C", self.volume("state"), "-xzf", backup], check=True)
        summary = trade(Decimal("0.03"))
        it = summary["strategies"]["it"]
        self.assertEqual((summary["orders"], summary["positions"][0]["qty"], it["status"]), (0, "0.03", "active"))
        self.assertEqual(Decimal(it["fees"]), Decimal(account()["fees"]))

    def test_a_starter_folder_trades_and_takes_commands_running_or_stopped(self):
        self.assertEqual(run(os.environ["LANYARD"], "init", self.volume("config")).returncode, 0)
        bot = self.service("bot")
        bot.wait_for_log("the position is now")
        self.steer("pause")
        self.assertEqual(bot.stop(), 0, bot.log())
        self.assertIn("trend: paused", self.steer("status"))
        self.assertIn("BTCUSDT", self.steer("export"))
        self.steer("flatten")
        self.assertNotIn("BTCUSDT", self.steer("status"))


class Kubernetes(Deployed):
    def project(self, files):
        """As the kubelet does: each file is a link through `..data`, which is swapped for every update."""
        folder = self.volume("config")
        old, new = list(folder.glob("..20*")), Path(tempfile.mkdtemp(prefix="..2026_", dir=folder))
        for name, text in files.items():
            (new / name).write_text(text)
        (folder / "..data_tmp").symlink_to(new.name)
        (folder / "..data_tmp").rename(folder / "..data")
        for name in files.keys() - {it.name for it in folder.iterdir()}:
            (folder / name).symlink_to(f"..data/{name}")
        for path in old:
            shutil.rmtree(path)

    def config_map(self, folder):
        [generator] = read(KUBERNETES / folder / "kustomization.yaml")["configMapGenerator"]
        return {name: (KUBERNETES / folder / name).read_text() for name in generator["files"]}

    def container(self, manifest):
        [container] = read(KUBERNETES / manifest)["spec"]["template"]["spec"]["containers"]
        return container

    def pod(self, manifest, more=(), index=0):
        container = self.container(manifest)
        mounts = {it["mountPath"]: (self.volume(it["name"]), "readOnly" in it) for it in container["volumeMounts"]}
        arguments = [it.replace("$(JOB_COMPLETION_INDEX)", str(index)) for it in container["args"]]
        return self.start([*ENTRYPOINT, *arguments, *more], mounts)

    def probes(self):
        container = self.container("bot/statefulset.yaml")
        ports = {it["name"]: it["containerPort"] for it in container["ports"]}

        def answer(path, port):
            try:
                # Not 127.0.0.1, since the kubelet calls the pod's own address.
                with urlopen(f"http://127.0.0.2:{ports[port]}{path}", timeout=PATIENCE_S) as reply:
                    return reply.status
            except HTTPError as refusal:
                return refusal.code

        return [answer(**container[f"{kind}Probe"]["httpGet"]) for kind in ["startup", "liveness", "readiness"]]

    def test_the_example_trades_and_follows_each_update_of_its_config_map(self):
        files = self.config_map("trend")
        self.project(files)
        bot = self.pod("bot/statefulset.yaml")
        bot.wait_for_log("sending")
        for version in ["second", "third"]:
            self.project(files | {"strategy.rhai": f'{files["strategy.rhai"]} fn on_resync() {{ log("{version}"); }}'})
            bot.wait_for_log(f'"message":"{version}"')
        self.assertEqual(bot.stop(), 0, bot.log())
        self.assertNotIn('"level":"WARN"', bot.log())

    def test_a_venue_that_is_down_fails_only_readiness(self):
        self.project(self.watched_bot())
        self.pod("bot/statefulset.yaml").wait_for_log("strategy started")
        wait_for("every probe to pass", lambda: self.probes() == [200, 200, 200])
        self.control("POST", "fault", kind="maintenance", ms=PATIENCE_S * 1000)
        wait_for("readiness to fail", lambda: self.probes() == [200, 200, 503])

    def test_the_watchdog_finds_the_bot(self):
        self.project(self.watched_bot())
        bot = self.pod("bot/statefulset.yaml")
        self.assert_watchdog_cancels_after_a_kill(bot, lambda more: self.pod("watchdog/deployment.yaml", more))

    def mirror(self):
        """An archive with the first hours of each month. Returns its address."""
        for month in range(1, 7):
            start = int(datetime(2024, month, 1, tzinfo=UTC).timestamp()) * 1000
            bars = [(start + minute * 60_000, 50_000 + 10 * abs(minute % 80 - 40)) for minute in range(160)]
            klines = "".join(f"{time},{it},{it},{it},{it},9,{time + 59_999},0,1,0,0,0\n" for time, it in bars)
            funding = f"calc_time,funding_interval_hours,last_funding_rate\n{start},8,0.0001\n"
            for folder, kind, text in [
                ("klines/BTCUSDT/1m", "1m", klines),
                ("fundingRate/BTCUSDT", "fundingRate", funding),
            ]:
                path = self.volume("mirror") / f"data/futures/um/monthly/{folder}/BTCUSDT-{kind}-2024-{month:02}.zip"
                path.parent.mkdir(parents=True, exist_ok=True)
                with zipfile.ZipFile(path, "w") as archive:
                    archive.writestr(f"{path.stem}.csv", text)
                Path(f"{path}.CHECKSUM").write_text(f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n")
        server = self.enterContext(
            ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=self.volume("mirror")))
        )
        threading.Thread(target=server.serve_forever).start()
        self.addCleanup(server.shutdown)
        return f"http://127.0.0.1:{server.server_port}"

    def test_the_sweep_is_fetched_run_in_shards_and_merged_only_when_whole(self):
        self.project(self.config_map("sweep"))
        fetch = self.pod("sweep/fetch.yaml", ["--url", self.mirror()])
        self.assertEqual(fetch.end(), 0, fetch.log())
        for index in range(read(KUBERNETES / "sweep/sweep.yaml")["spec"]["completions"]):
            self.assertNotEqual(self.pod("sweep/merge.yaml").end(), 0)
            shard = self.pod("sweep/sweep.yaml", index=index)
            self.assertEqual(shard.end(), 0, shard.log())
        merge = self.pod("sweep/merge.yaml")
        self.assertEqual(merge.end(), 0, merge.log())
        self.assertEqual(len(json.loads((self.volume("sweep") / "ranking.json").read_text())["results"]), 16)
