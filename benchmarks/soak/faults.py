"""The faults. Each returns once it has undone what it broke, but does not wait for the workers."""

import signal
import subprocess
import time
from collections import defaultdict
from contextlib import contextmanager

import psutil
from benchmarks.soak.probe import PATIENCE
from confluent_kafka.admin import AdminClient
from deploy.local.kafka_cluster import MIN_IN_SYNC, NODES
from kafka.admin import ConfigResource
from redis import Redis
from tests.support.deployment import COMMAND, environment, eventually

# Scripts, so that no commit falls between listing the keys and acting on them.
COPY_STATE = """
for _, key in ipairs(redis.call('KEYS', ARGV[1])) do redis.call('COPY', key, 'old:' .. key) end
"""
RESTORE_STATE = """
for _, key in ipairs(redis.call('KEYS', ARGV[1])) do redis.call('UNLINK', key) end
for _, key in ipairs(redis.call('KEYS', 'old:*')) do redis.call('RENAME', key, key:sub(5)) end
"""


class Faults:
    def __init__(self, kafka, redis, deployment, probe, chance):
        self._kafka, self._redis, self._deployment = kafka, redis, deployment
        self._probe, self._chance = probe, chance
        self.recoveries = defaultdict(list)
        """Seconds until ratings flowed again, by what was lost and had not come back."""
        self.veteran, self._victim = deployment.start(), deployment.start()

    def kinds(self):
        return [
            self.kill_worker,
            self.restart_worker,
            self.replace_worker,
            self.freeze_worker,
            self.kill_redis,
            self.fill_redis,
            self.roll_redis_back,
            self.pause_redis,
            self.kill_kafka,
            self.kill_batch,
        ]

    def await_health(self):
        """Before each fault. A worker that finds no Kafka or Redis at its start rightly ends."""
        self.veteran.ready()
        self._victim.ready()

    def kill_worker(self):
        """The other must take over alone."""
        self._end(self._victim, signal.SIGKILL)
        self.recoveries["a worker"].append(self._probe())
        self._victim = self._deployment.start()

    def restart_worker(self):
        """Its successor joins while the group still counts the dead one."""
        self._end(self._victim, signal.SIGKILL)
        self._victim = self._deployment.start()

    def replace_worker(self):
        leaving, self._victim = self._victim, self._deployment.start().ready()
        assert self._end(leaving, signal.SIGTERM) == 0, leaving.log

    def freeze_worker(self):
        with _frozen(self._chance.choice([self.veteran, self._victim]).process.pid):
            time.sleep(self._deployment.settings.session_timeout + 3)

    def pause_redis(self):
        with _frozen(self._redis.pid):
            time.sleep(3)

    def kill_redis(self):
        self._redis.kill()
        self._redis.start()

    def fill_redis(self):
        with self._deployment.redis() as client:
            client.config_set("maxmemory", 1)
            time.sleep(2)
            client.config_set("maxmemory", 0)

    def roll_redis_back(self):
        """As a failover does, to a replica that was two seconds behind."""
        state = f"{self._deployment.names.prefix}:{{[iu]*"
        with Redis.from_url(self._redis.url, socket_timeout=PATIENCE) as client:
            client.eval(COPY_STATE, 0, state)
            time.sleep(2)
            client.eval(RESTORE_STATE, 0, state)

    def kill_kafka(self):
        self._kafka.kill()
        self._kafka.start()

    def kill_batch(self):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        values = self._deployment.values
        with subprocess.Popen([COMMAND, "batch"], env=environment(**values), **quiet) as command:

            def jobs():
                assert command.poll() is None, "`shillwatch batch` ended before its job began"
                return psutil.Process(command.pid).children()

            (job,) = eventually(jobs, PATIENCE)
            time.sleep(self._chance.uniform(1, 3))
            if job.is_running():
                job.kill()

    def _end(self, worker, how):
        self._deployment.workers.remove(worker)
        try:
            return worker.stop(how)
        finally:
            worker.process.kill()


class ClusterFaults(Faults):
    """`kill_kafka` takes all three brokers at once."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._struck = 0

    def kinds(self):
        return [*super().kinds(), self.lose_broker, self.freeze_broker, self.roll_brokers]

    def await_health(self):
        super().await_health()
        self._await_replicas()

    def lose_broker(self):
        """It stays down until ratings flow without it."""
        node = self._next_node()
        node.kill()
        self.recoveries["a broker"].append(self._probe())
        node.start()

    def freeze_broker(self):
        """For long enough that it wakes as the leader of partitions that others now lead."""
        node = self._next_node()
        with _frozen(node.pid):
            eventually(lambda: self._leads_nothing(node), PATIENCE)
            time.sleep(1)

    def roll_brokers(self):
        for node in self._kafka.nodes:
            self._await_replicas()
            node.stop()
            self._probe()
            node.start()

    def assert_replicated(self):
        """shillwatch creates its topics with the brokers' defaults, as it would for a user."""
        with self._deployment.admin() as admin:
            topics = admin.describe_topics()
            configs = admin.describe_configs(
                [ConfigResource("topic", topic["name"]) for topic in topics], config_filter="all"
            )["topic"]
        names = self._deployment.names
        assert {"__consumer_offsets", "__transaction_state", names.rating_verdicts} <= set(configs)
        for topic in topics:
            assert {len(each["replica_nodes"]) for each in topic["partitions"]} == {NODES}, topic
            assert int(configs[topic["name"]]["min.insync.replicas"]["value"]) == MIN_IN_SYNC

    def _next_node(self):
        self._struck += 1
        return self._kafka.nodes[self._struck % NODES]

    def _await_replicas(self):
        def are_in_sync():
            return all(len(each.isrs) == NODES for each in _partitions(self._kafka.nodes[0]))

        eventually(are_in_sync, PATIENCE)

    def _leads_nothing(self, node):
        other = next(each for each in self._kafka.nodes if each is not node)
        return all(each.leader != node.config["node.id"] for each in _partitions(other))


def _partitions(node):
    """Every topic's, as this node sees them."""
    client = AdminClient({"bootstrap.servers": node.address, "log_level": 0})
    topics = client.list_topics(timeout=PATIENCE).topics.values()
    return [partition for topic in topics for partition in topic.partitions.values()]


@contextmanager
def _frozen(pid):
    psutil.Process(pid).suspend()
    try:
        yield
    finally:
        psutil.Process(pid).resume()
