"""Small GEO files, and a loopback server that is laid out as NCBI's and fails on request."""

import gzip
import hashlib
import html
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote, unquote

SAMPLES = ("GSM1", "GSM2", "GSM3")
ROWS = ('"p1"\t1.5\t2.5\t3.5', '"p2"\t4\t5\t6')
VALUES = [[1.5, 4], [2.5, 5], [3.5, 6]]


def quoted(key, cells):
    return "\t".join([key, *(f'"{cell}"' for cell in cells)])


def series_matrix(*attributes, rows=ROWS, samples=SAMPLES, platform=None):
    lines = [
        '!Series_title\t"A series"',
        quoted("!Sample_geo_accession", samples),
        *([quoted("!Sample_platform_id", [platform] * len(samples))] if platform else []),
        *attributes,
        "!series_matrix_table_begin",
        quoted('"ID_REF"', samples),
        *rows,
        "!series_matrix_table_end",
    ]
    return "\n".join(lines) + "\n"


def characteristics(*cells, channel=1):
    return quoted(f"!Sample_characteristics_ch{channel}", cells)


def platform_table(*rows, header="ID\tGene Symbol", name="GPL1"):
    lines = [f"^PLATFORM = {name}", "!platform_table_begin", header, *rows, "!platform_table_end"]
    return "\n".join(lines) + "\n"


def sample_record(name, rows, *attributes, platform="GPL1"):
    lines = [f"^SAMPLE = {name}", f"!Sample_platform_id = {platform}", *attributes]
    return "\n".join([*lines, "!sample_table_begin", "ID_REF\tVALUE", *rows, "!sample_table_end\n"])


def family(samples, *records):
    listed = "".join(f"!Series_sample_id = {name}\n" for name in samples)
    return f"^SERIES = GSE1\n!Series_title = A series\n{listed}" + "".join(records)


class Geo(ThreadingHTTPServer):
    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/geo/"
        self.files = {}  # path below /geo/ -> bytes
        self.faults = {}  # path -> functions of (handler, body), each of which answers one request
        self.requests = []  # (path, headers)

    def add(self, path, text):
        data = text.encode()
        self.files[path] = gzip.compress(data, 1, mtime=0) if path.endswith(".gz") else data

    def asked(self, path):
        return [headers for requested, headers in self.requests if requested == path]

    def listing(self, folder):
        names = [path.removeprefix(folder) for path in self.files if path.startswith(folder)]
        if not names:
            return None
        parent = folder.rstrip("/").rpartition("/")[0]
        links = "".join(f'<a href="{quote(name)}">{html.escape(name)}</a>\n' for name in names)
        return (
            f"<!DOCTYPE HTML><html><h1>Index of /geo/{folder}</h1><pre><a href='?C=N;O=D'>Name</a>"
            f'<a href="/geo/{parent}/">Parent Directory</a>\n{links}</pre>'
            '<a href="https://example.invalid/policy.html">Policy</a></html>'
        ).encode()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        geo, path = self.server, unquote(self.path).removeprefix("/geo/")
        geo.requests.append((path, dict(self.headers)))
        body = geo.files.get(path, geo.listing(path) if path.endswith("/") else None)
        with suppress(ConnectionError):
            if geo.faults.get(path):
                geo.faults[path].pop(0)(self, body)
            elif body is None:
                self.reply(404)
            elif self.headers["If-None-Match"] == etag(body):
                self.reply(304)
            elif self.headers["Range"] and self.headers["If-Range"] in (None, etag(body)):
                start = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
                span = f"bytes {start}-{len(body) - 1}/{len(body)}"
                self.reply(206, body[start:], {"ETag": etag(body), "Content-Range": span})
            else:
                self.reply(200, body, {"ETag": etag(body)})

    def reply(self, status, body=b"", headers=None):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | (headers or {})).items():
            if value is not None:
                self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


def etag(body):
    return f'"{hashlib.sha256(body).hexdigest()[:12]}"'


@contextmanager
def serving():
    with Geo() as geo:
        threading.Thread(target=geo.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield geo
        finally:
            geo.shutdown()
