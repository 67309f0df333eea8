"""A mail server on loopback that can fall silent: it then takes each connection and says nothing."""

import socketserver
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy


class Session(socketserver.StreamRequestHandler):
    def handle(self):
        self.server.connections += 1
        if self.server.silent:
            self.rfile.read()
            return
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                text = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.messages.append(message_from_bytes(text, policy=policy.default))
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


@contextmanager
def server(settings):
    """Points `settings` at it."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Session) as smtp:
        smtp.daemon_threads, smtp.silent, smtp.connections, smtp.messages = True, False, 0, []
        settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
        settings.EMAIL_HOST, settings.EMAIL_PORT = smtp.server_address
        settings.EMAIL_USE_TLS, settings.EMAIL_HOST_USER = False, ""
        threading.Thread(target=smtp.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield smtp
        finally:
            smtp.shutdown()


def silence(smtp, settings, silent=True):
    smtp.silent, settings.EMAIL_TIMEOUT = silent, 0.2 if silent else 30
