"""A Kafka with a listener for each kind of security, and Redis in each of its forms."""

import redis
from deploy.local.kafka import Kafka
from deploy.local.redis import Redis
from deploy.local.server import HOST, free_port
from kafka import KafkaAdminClient
from kafka.admin import UserScramCredentialUpsertion

PASSWORD = "s3cret, with=signs/@#"
ADMIN_PASSWORD = "admin"
SESSION_SECONDS = 3
"""Of the listener BRIEF."""
_LISTENERS = {
    "TLS": "SSL",
    "MUTUAL": "SSL",
    "EXPIRED": "SSL",
    "MISNAMED": "SSL",
    "LOGIN": "SASL_SSL",
    "BRIEF": "SASL_SSL",
    "CLEAR": "SASL_PLAINTEXT",
    "ASTRAY": "PLAINTEXT",
}
_MODULES = "org.apache.kafka.common.security"


class SecuredKafka(Kafka):
    """The user `client` may do anything. `shillwatch` and `limited` have only their ACLs."""

    def __init__(self, folder, port, certificates):
        self.certificates = certificates
        self.nowhere = f"{HOST}:{free_port()}"
        self.addresses = {name: f"{HOST}:{free_port()}" for name in _LISTENERS}
        advertised = self.addresses | {"PLAINTEXT": f"{HOST}:{port}", "ASTRAY": self.nowhere}
        protocols = _LISTENERS | dict.fromkeys(("PLAINTEXT", "CONTROLLER"), "PLAINTEXT")
        config = {
            "listeners": ",".join(f"{name}://{at}" for name, at in self.addresses.items()),
            "advertised.listeners": ",".join(f"{name}://{at}" for name, at in advertised.items()),
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            "num.network.threads": 1,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:client",
            "ssl.principal.mapping.rules": "RULE:.*CN=([a-z]+).*/$1/",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": certificates.server,
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": certificates.ca,
            "listener.name.mutual.ssl.client.auth": "required",
            "listener.name.expired.ssl.keystore.location": certificates.expired,
            "listener.name.misnamed.ssl.keystore.location": certificates.misnamed,
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
            "listener.name.clear.sasl.enabled.mechanisms": "PLAIN",
        }
        users = " ".join(f'user_{user}="{PASSWORD}"' for user in ("client", "limited"))
        modules = {
            "plain": f"plain.PlainLoginModule required {users}",
            "scram-sha-256": "scram.ScramLoginModule required",
            "scram-sha-512": "scram.ScramLoginModule required",
            "oauthbearer": "oauthbearer.OAuthBearerLoginModule required",
        }
        for mechanism, module in modules.items():
            for listener in ("login", "brief", "clear"):
                key = f"listener.name.{listener}.{mechanism}.sasl.jaas.config"
                config[key] = f"{_MODULES}.{module};"
            key = f"listener.name.brief.{mechanism}.connections.max.reauth.ms"
            config[key] = SESSION_SECONDS * 1000
        super().__init__(folder, port, config)

    def start(self):
        super().start()
        with self.admin() as admin:
            for mechanism in ("SCRAM-SHA-256", "SCRAM-SHA-512"):
                admin.alter_user_scram_credentials(
                    [
                        UserScramCredentialUpsertion(user, mechanism, PASSWORD)
                        for user in ("client", "shillwatch")
                    ]
                )

    def admin(self):
        return KafkaAdminClient(bootstrap_servers=self.address)

    def at(self, listener):
        values = {
            "kafka_brokers": self.addresses[listener],
            "kafka_security_protocol": _LISTENERS[listener],
        }
        if "SSL" in _LISTENERS[listener]:
            values["kafka_tls_ca_file"] = self.certificates.ca
        return values


def login(mechanism, user="client", password=PASSWORD):
    return {"kafka_sasl_mechanism": mechanism, "kafka_username": user, "kafka_password": password}


class SecuredRedis(Redis):
    """Wants a client certificate on its TLS port. `rules` are those of the user shillwatch."""

    def __init__(self, folder, port, certificates, rules, config=None):
        self.certificates = certificates
        self.tls_port = free_port()
        secured = {
            "tls-port": self.tls_port,
            "tls-cert-file": certificates.server,
            "tls-key-file": certificates.server,
            "tls-ca-cert-file": certificates.ca,
            "tls-replication": "yes",
            "requirepass": ADMIN_PASSWORD,
            "user shillwatch": f'on ">{PASSWORD}" {rules}',
        }
        super().__init__(folder, port, secured | (config or {}))

    def admin(self):
        return redis.Redis(HOST, self.port, password=ADMIN_PASSWORD, protocol=2)

    @property
    def settings(self):
        return self.certificates.identity("redis") | {
            "redis_url": f"rediss://{HOST}:{self.tls_port}/0",
            "redis_tls_ca_file": self.certificates.ca,
            "redis_username": "shillwatch",
            "redis_password": PASSWORD,
        }


class SecuredSentinel(SecuredRedis):
    def _prepare(self):
        lines = {"bind": HOST, "port": self.port} | self.config
        (self.folder / "sentinel.conf").write_text("".join(f"{k} {v}\n" for k, v in lines.items()))
        return ["redis-server", "sentinel.conf", "--sentinel"]
