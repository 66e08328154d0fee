"""A stand-in for GWOSC on loopback, with the endpoints that the gwosc client's source calls."""

import json
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

from fivevec.data.reading.formats.base import parse_name

PAGE = 2


class Server(ThreadingHTTPServer):
    """Serves `files`, and segments that cover them.

    Each request for a path takes the next entry of its list in `faults`. Every listing leaves out
    the files in `unlisted`, and gives no address for those in `unaddressed`. While `down`, a
    function of the path's last part, gives a fault, that is the answer instead.
    """

    def __init__(self, files, port=0):
        super().__init__(("127.0.0.1", port), Handler)
        self.files = {path.name: path for path in files}
        self.host = f"http://127.0.0.1:{self.server_port}"
        self.segments = [parse_name(path) for path in files]
        self.unlisted, self.unaddressed = set(), set()
        self.faults = {}
        self.down = lambda name: None
        self.requests = []
        self.delay = 0
        self.transfers = []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def ranges(self, path):
        """Return the Range header of each request for a file."""
        return [header for name, header in self.requests if name == path.name]


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        url = urlsplit(self.path)
        name, query = url.path.split("/")[-1], dict(parse_qsl(url.query))
        self.server.requests.append((name, self.headers["Range"]))
        fault = self.server.down(name) or (self.server.faults.get(name) or [None]).pop(0)
        if isinstance(fault, int):
            self.reply(fault, b"", {"Retry-After": "0"})
        elif fault == "hang up":
            self.close_connection = True
        elif fault == "empty":
            self.page(url.path, query, [])
        elif fault == "short":
            self.page(url.path, query, self.strain_files(query)[:1])
        elif fault == "null":
            self.page(url.path, query, [{"gps_start": int(query["start"]), "hdf5_url": None}])
        elif flag := re.fullmatch(r"/api/v2/timelines/(..)_DATA/segments", url.path):
            self.page(url.path, query, self.segments(flag[1], query))
        elif url.path == "/api/v2/runs":
            self.page(url.path, query, self.runs())
        elif url.path == "/api/v2/runs/O3a/strain-files":
            self.page(url.path, query, self.strain_files(query))
        elif name in self.server.files:
            self.transfer(self.server.files[name].read_bytes(), fault)
        else:
            self.reply(404, b"")

    def runs(self):
        spans = {"O1": (1126051217, 1137254417), "O2": (1164556817, 1187733618)}
        spans["O3a"] = (1238166018, 1253977218)
        return [
            {"name": name, "gps_start": start, "gps_end": end, "detectors": ["H1", "L1"]}
            for name, (start, end) in spans.items()
        ]

    def strain_files(self, query):
        assert query["sample-rate"] == "4"
        urls = {name: f"{self.server.host}/archive/data/{name}" for name in self.server.files}
        return [
            {
                "gps_start": start,
                "hdf5_url": None if path in self.server.unaddressed else urls[name],
            }
            for name, path in self.server.files.items()
            for label, start, end in [parse_name(path)]
            if query["detector"] in label
            and path not in self.server.unlisted
            and start <= int(query["stop"])
            and end >= int(query["start"])
        ]

    def segments(self, detector, query):
        first, last = int(query["start"]), int(query["stop"])
        return [
            {"start": max(start, first), "stop": min(end, last)}
            for label, start, end in self.server.segments
            if detector in label and start < last and end > first
        ]

    def page(self, path, query, results):
        number, pages = int(query.get("page", 1)), -(-len(results) // PAGE)
        following = f"{self.server.host}{path}?{urlencode(query | {'page': number + 1})}"
        body = {
            "num_pages": pages,
            "next": following if number < pages else None,
            "results": results[(number - 1) * PAGE : number * PAGE],
        }
        self.reply(200, json.dumps(body).encode())

    def transfer(self, content, fault):
        began = time.monotonic()
        time.sleep(self.server.delay)
        self.server.transfers.append((began, time.monotonic()))
        size = len(content)
        if fault == "corrupt":
            content = content[: size // 2] + bytes(16) + content[size // 2 + 16 :]
        status, headers = 200, {}
        if self.headers["Range"] and fault != "no ranges":
            first = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
            status, content = 206 if first < size else 416, content[first:]
            headers["Content-Range"] = f"bytes {first}-{size - 1}/{size}"
        self.reply(status, content, headers, size // 4 if fault == "cut" else None)

    def reply(self, status, body, headers=None, sent=None):
        self.send_response(status)
        for key, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(key, value)
        self.end_headers()
        self.wfile.write(body[:sent])
