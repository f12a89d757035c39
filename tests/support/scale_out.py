"""A private S3 server and a private Dask cluster of separate processes, both on loopback."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

from deploy.local.server import HOST, NotInstalledError, Server, free_port
from pyarrow import fs

S3_ENVIRONMENT = {
    "AWS_ACCESS_KEY_ID": "tester",
    "AWS_SECRET_ACCESS_KEY": "not-a-secret",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}
BUCKET = "ratings"
QUIET_DASK = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
}
"""As docs/guides/scaling.md advises."""


class S3(Server):
    name = "SeaweedFS"

    def url(self, folder):
        """For clients that have S3_ENVIRONMENT."""
        query = f"endpoint_override={self.address}&scheme=http&region=us-east-1"
        return f"s3://{BUCKET}/{folder}?{query}"

    def check_installed(self):
        if not shutil.which("weed"):
            raise NotInstalledError(
                "S3 needs SeaweedFS: `micromamba install -c conda-forge seaweedfs` or "
                "`brew install seaweedfs`."
            )

    def start(self, *, detach=False):
        super().start(detach=detach)
        fs.S3FileSystem(
            access_key=S3_ENVIRONMENT["AWS_ACCESS_KEY_ID"],
            secret_key=S3_ENVIRONMENT["AWS_SECRET_ACCESS_KEY"],
            region="us-east-1",
            endpoint_override=f"http://{self.address}",
            allow_bucket_creation=True,
        ).create_dir(BUCKET)

    def _prepare(self):
        key = {
            "accessKey": S3_ENVIRONMENT["AWS_ACCESS_KEY_ID"],
            "secretKey": S3_ENVIRONMENT["AWS_SECRET_ACCESS_KEY"],
        }
        identity = {"name": "tester", "credentials": [key], "actions": ["Admin"]}
        (self.folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
        names = ["s3.port.grpc"]
        names += [f"{p}.port{s}" for p in ("master", "volume", "filer") for s in ("", ".grpc")]
        options = {name: free_port() for name in names} | {
            "dir": ".",
            "ip": HOST,
            "ip.bind": HOST,
            "master.peers": "none",
            "master.telemetry": "false",
            "master.volumeSizeLimitMB": 256,
            "volume.max": 100,
            "s3": "true",
            "s3.config": "s3.json",
            "s3.port": self.port,
            "s3.port.iceberg": 0,
            "s3.localSocket": "s3.sock",
            "filer.localSocket": "filer.sock",
        }
        return ["weed", "server", *(f"-{name}={value}" for name, value in options.items())]

    def _answers(self, connection):
        connection.sendall(b"GET /status HTTP/1.0\r\n\r\n")
        return b" 200 " in connection.recv(64)


class Dask:
    """Started with Dask's own commands. No nanny replaces a worker that is killed."""

    def __init__(self, folder):
        self.folder, self.workers = folder, []
        port = free_port()
        self.address = f"tcp://{HOST}:{port}"
        self.scheduler = self._start("scheduler", "--port", port)

    def add_worker(self, *options, **environment):
        arguments = self.address, "--no-nanny", "--nthreads", 1, "--local-directory", self.folder
        self.workers.append(self._start("worker", *arguments, *options, **environment))
        return self.workers[-1]

    def _start(self, kind, *arguments, **environment):
        local = "--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0"
        with (self.folder / "dask.log").open("a") as log:
            return subprocess.Popen(
                [sys.executable, "-m", "dask", kind, *map(str, arguments), *local],
                # Dask's nanny would set the second.
                env=os.environ
                | {"OMP_NUM_THREADS": "1", "MALLOC_TRIM_THRESHOLD_": "65536"}
                | QUIET_DASK
                | environment,
                stdout=log,
                stderr=log,
            )


@contextmanager
def dask_cluster(folder):
    cluster = Dask(folder)
    try:
        yield cluster
    finally:
        for process in (*cluster.workers, cluster.scheduler):
            process.kill()
            process.wait()
