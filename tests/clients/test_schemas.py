"""The editor's schemas accept every shipped file, and refuse what `lanyard check` would."""

import json
import os
import subprocess
import unittest
from pathlib import Path

import yaml
from jsonschema import Draft7Validator

ROOT = Path(__file__).parents[2]


def validator(kind):
    schema = json.loads(subprocess.check_output([os.environ["LANYARD"], "schema", kind]))
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


class Schemas(unittest.TestCase):
    def test_shipped_files_are_valid(self):
        for kind, patterns in [
            ("config", ["config/*.yaml", "strategies/*.yaml", "src/cli/starter/bot.yaml"]),
            ("tests", ["strategies/tests/*.yaml", "src/cli/starter/tests.yaml"]),
        ]:
            schema, files = validator(kind), [file for pattern in patterns for file in ROOT.glob(pattern)]
            self.assertGreater(len(files), 9)
            for file in files:
                with self.subTest(file):
                    schema.validate(yaml.safe_load(file.read_text()))

    def test_mistakes_are_invalid(self):
        schema, text = validator("config"), (ROOT / "strategies/rsi_reversion.yaml").read_text()
        for right, wrong in [
            ("symbols:", "symbls:"),
            ("event: candle", "event: candel"),
            ("stop_loss: 2%", "stop_loss: 2"),
            ("binance-usdm", "binance"),
            ("max_daily_loss", "max_loss"),
            ("then: close()", "cooldown: 1m"),
        ]:
            self.assertIn(right, text)
            self.assertFalse(schema.is_valid(yaml.safe_load(text.replace(right, wrong))), wrong)
