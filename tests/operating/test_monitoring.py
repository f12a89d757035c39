"""The alerts, their runbook and the dashboard, with promtool and a real Prometheus."""

import json
import re
from string import Template

import pytest
import yaml
from deploy.local.server import HOST, free_port
from tests.operating.programs import ROOT, succeeds
from tests.operating.prometheus import FOLDER, Prometheus
from tests.support.crowd import contrarian, honest_crowd
from tests.support.deployment import Deployment, eventually
from tests.support.services import running

GRAFANA = ROOT / "deploy/grafana"
DASHBOARD = json.loads((GRAFANA / "dashboards/shillwatch.json").read_text())
TARGETS = {
    f"{panel['title']} {target['refId']}": target
    for panel in DASHBOARD["panels"]
    for target in panel.get("targets", [])
}
ALERTS = {
    rule["alert"]: rule
    for group in yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"]
    for rule in group["rules"]
}
RUNBOOK = (ROOT / "docs/runbook.md").read_text()
JOB = "shillwatch"


def filled(query):
    """As Grafana sends it. A variable that the dashboard does not declare is an error."""
    declared = {v["name"]: v.get("allValue", JOB) for v in DASHBOARD["templating"]["list"]}
    return Template(query).substitute(declared, __rate_interval="5m")


def selectors(query):
    """Each metric that a query names, with its label matchers."""
    bare = re.sub(r"\b(by|on|without) \(.*?\)|\[.*?\]|offset \w+|\b(and|or|unless)\b", "", query)
    found = re.finditer(r"\b[A-Za-z_]\w*+(\{.*?\}|(?! *\())", bare)
    return [match[0] for match in found]


@pytest.fixture(scope="module")
def prometheus(kafka, redis_url, tmp_path_factory):
    """It has watched one deployment take an attack and a broken feed, and another stay down."""
    folder = tmp_path_factory.mktemp("monitoring")
    with Deployment(kafka, redis_url, folder) as deployment:
        worker = deployment.start()
        targets = {JOB: f"{HOST}:{worker.port}", "shillwatch-down": f"{HOST}:{free_port()}"}
        with running(Prometheus, folder / "prometheus", targets) as server:
            worker.ready()
            eventually(lambda: server.query("shillwatch_ratings_total"))
            deployment.produce([*honest_crowd(), *contrarian("liar"), *[b"broken"] * 100])
            eventually(lambda: server.query("shillwatch_latency_seconds_count == 1840"))
            eventually(lambda: server.query("shillwatch_rejected_total == 100"))
            eventually(lambda: server.query(f'ALERTS{{job="{JOB}"}}'))
            server.worker = worker
            yield server


def test_promtool_passes_the_alerts_and_their_tests():
    succeeds("promtool", "check", "config", FOLDER / "prometheus.yml")
    succeeds("promtool", "test", "rules", "alerts.test.yml", cwd=FOLDER)


def test_each_alert_is_tested_firing_and_quiet():
    cases = {
        (case["alertname"], bool(case["exp_alerts"]))
        for test in yaml.safe_load((FOLDER / "alerts.test.yml").read_text())["tests"]
        for case in test["alert_rule_test"]
    }
    assert cases == {(name, firing) for name in ALERTS for firing in (True, False)}


def test_each_alert_links_to_its_runbook_entry():
    assert re.findall(r"^### (Shillwatch\w+)$", RUNBOOK, re.M) == list(ALERTS)
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook_url"] == f"docs/runbook.md#{name.lower()}"
        assert f"| [{name}](#{name.lower()}) | {rule['labels']['severity']} |" in RUNBOOK


def test_compose_gives_grafana_the_files_that_it_is_told_to_read():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    volumes = (volume.split(":") for volume in services["grafana"]["volumes"])
    mounted = {inside: ROOT / outside for outside, inside, *_ in volumes}

    def provisioned(kind, key):
        (file,) = mounted[f"/etc/grafana/provisioning/{kind}"].iterdir()
        return yaml.safe_load(file.read_text())[key][0]

    dashboards = provisioned("dashboards", "providers")["options"]["path"]
    assert mounted[dashboards] == GRAFANA / "dashboards"
    host, port = provisioned("datasources", "datasources")["url"].split("//")[1].split(":")
    assert services[host]["ports"][0].endswith(f":{port}")


def test_a_query_of_a_metric_or_label_that_does_not_exist_is_caught(prometheus):
    query = 'sum by (job) (rate(no_such[5m])) or shillwatch_users{status="banned"} / up offset 1h'
    seen = {selector: prometheus.has_seen(selector) for selector in selectors(query)}
    assert seen == {"no_such": False, 'shillwatch_users{status="banned"}': False, "up": True}


@pytest.mark.parametrize("title", TARGETS)
def test_a_dashboard_query_finds_data(prometheus, title):
    query, legend = filled(TARGETS[title]["expr"]), TARGETS[title].get("legendFormat", "")
    series = prometheus.query(query)
    assert series
    assert all(each["value"][1] != "NaN" for each in series)
    assert set(re.findall(r"{{(\w+)}}", legend)) <= set(series[0]["metric"])
    for selector in selectors(query):
        # No alert has had the time to go from pending to firing.
        assert prometheus.has_seen(selector.replace('"firing"', '"pending"')), selector


def test_the_dashboard_offers_the_deployment(prometheus):
    job = DASHBOARD["templating"]["list"][-1]
    selector, label = re.fullmatch(r"label_values\((.+), (\w+)\)", filled(job["query"])).groups()
    assert prometheus.ask(f"label/{label}/values", **{"match[]": selector}) == [JOB]


@pytest.mark.parametrize("name", ALERTS)
def test_an_alert_names_real_metrics_and_is_true_only_where_it_should_be(prometheus, name):
    query = ALERTS[name]["expr"]
    assert selectors(query)
    assert [selector for selector in selectors(query) if not prometheus.has_seen(selector)] == []
    expected = {"ShillwatchWorkerDown": ["shillwatch-down"], "ShillwatchDeadLettersRising": [JOB]}
    assert [each["metric"]["job"] for each in prometheus.query(query)] == expected.get(name, [])


def test_the_queries_in_the_docs_find_data(prometheus):
    page = (ROOT / "docs/reference/metrics.md").read_text().partition("## Queries")[2]
    queries = re.findall(r"\| `(.+)` \|$", page, re.M)
    assert queries
    assert all(prometheus.query(query.replace("\\|", "|")) for query in queries)
    assert all(map(prometheus.has_seen, re.findall(r"`(shillwatch_\w+)", RUNBOOK)))


def test_the_end_of_the_last_worker_is_noticed(prometheus):
    """Last, since the other tests need the worker."""
    prometheus.worker.process.kill()
    pending = 'ALERTS{alertname="ShillwatchNoWorkers"}'
    assert [a["metric"]["job"] for a in eventually(lambda: prometheus.query(pending))] == [JOB]
