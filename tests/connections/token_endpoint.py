"""An OAuth token endpoint, whose unsigned tokens Kafka's default validator takes."""

import base64
import json
import ssl
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus

CLIENT_SECRET = "s3cret: of+the&client"


def token(user, life):
    parts = {"alg": "none"}, {"sub": user, "iat": time.time() - 5, "exp": time.time() + life}
    encoded = [base64.urlsafe_b64encode(json.dumps(part).encode()).decode() for part in parts]
    return "".join(part.rstrip("=") + "." for part in encoded)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        user, secret = form.get("client_id"), form.get("client_secret")
        if server.takes_basic and (header := self.headers["Authorization"]):
            pair = base64.b64decode(header.removeprefix("Basic ")).decode()
            user, secret = map(unquote_plus, pair.split(":"))
        if server.answer:
            status, body = server.answer
        elif secret != CLIENT_SECRET or form["grant_type"] != "client_credentials":
            status, body = 401, {"error": "invalid_client", "error_description": f"not {secret}"}
        else:
            server.granted.append(form)
            status, body = 200, {"access_token": token(user, server.life)}
        server.asked += 1
        self.send_response(status)
        self.send_header("Content-Length", len(encoded := json.dumps(body).encode()))
        self.end_headers()
        self.wfile.write(encoded)

    def log_message(self, *_):
        pass


@contextmanager
def token_endpoint(certificates):
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(certificates.server)
        server.socket = context.wrap_socket(server.socket, server_side=True)
        server.life, server.takes_basic, server.answer = 3600, True, None
        server.granted, server.asked = [], 0
        server.settings = lambda user: {
            "kafka_sasl_mechanism": "OAUTHBEARER",
            "kafka_oauth_token_url": f"https://127.0.0.1:{server.server_port}/token",
            "kafka_oauth_client_id": user,
            "kafka_oauth_client_secret": CLIENT_SECRET,
            "kafka_oauth_tls_ca_file": certificates.ca,
        }
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
