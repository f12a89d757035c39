"""A real Prometheus on loopback."""

import http.client
import json
import time
from contextlib import closing
from urllib.parse import urlencode

import yaml
from deploy.local.server import HOST, Server
from tests.operating.programs import ROOT, program

FOLDER = ROOT / "deploy/prometheus"


class Prometheus(Server):
    """Runs the shipped configuration, but faster, and with `config` as its jobs and targets."""

    name = "Prometheus"

    def check_installed(self):
        program("prometheus")

    def _prepare(self):
        shipped = yaml.safe_load((FOLDER / "prometheus.yml").read_text())
        config = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": [str(FOLDER / name) for name in shipped["rule_files"]],
            "scrape_configs": [
                {"job_name": job, "static_configs": [{"targets": [target]}]}
                for job, target in self.config.items()
            ],
        }
        (self.folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        return [
            program("prometheus"),
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            f"--web.listen-address={self.address}",
        ]

    def _answers(self, connection):
        connection.sendall(b"GET /-/ready HTTP/1.0\r\n\r\n")
        return b" 200 " in connection.recv(64)

    def ask(self, path, **parameters):
        with closing(http.client.HTTPConnection(HOST, self.port, timeout=30)) as connection:
            connection.request("GET", f"/api/v1/{path}?{urlencode(parameters)}")
            answer = json.load(connection.getresponse())
        assert answer["status"] == "success", (parameters, answer)
        return answer["data"]

    def query(self, query):
        return self.ask("query", query=query, time=time.time())["result"]

    def has_seen(self, selector):
        return bool(self.ask("series", **{"match[]": selector}))
