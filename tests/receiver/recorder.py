"""A stand-in for a recorder. It notes what happens to it in the file given first, and runs until it is ended.

Words among its arguments: `stubborn` ignores SIGTERM; `children` starts one child in its own session and one
in the background; `flood` writes without end; `die` fails at once; `http=PORT` serves SatDump's status.
"""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

notes, *words = sys.argv[1:]


def note(what, **more):
    with Path(notes).open("a") as file:
        file.write(json.dumps({"what": what, "pid": os.getpid(), "unix_s": time.time(), **more}) + "\n")


def finish(*_):
    note("asked to end")
    if "stubborn" not in words:
        os._exit(0)


signal.signal(signal.SIGTERM, finish)
children = []
if "children" in words:
    deaf = ["sh", "-c", "trap '' TERM; exec sleep 120"]
    children = [subprocess.Popen(deaf, start_new_session=apart).pid for apart in (False, True)]
Path("samples").write_text(str(os.getpid()))
note("started", words=words, folder=str(Path.cwd()), children=children, environment=sorted(os.environ))
if "die" in words:
    sys.exit("usb_claim_interface error -6")
while "flood" in words:
    print("sample " * 1000)
for port in [int(word[5:]) for word in words if word.startswith("http=")]:
    from http.server import BaseHTTPRequestHandler, HTTPServer

    class Status(BaseHTTPRequestHandler):
        def do_GET(self):
            locked = not Path(notes).with_name("unlocked").exists()
            demodulator = {"snr": 11.5 if locked else 0.0, "peak_snr": 12.0, "freq": -310.0}
            decoder = {"deframer_state": "SYNCED" if locked else "NOSYNC", "rs_avg": 0}
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps({"psk_demod": demodulator, "aqua_db_decoder": decoder}).encode())

        def log_message(self, *_):
            pass

    HTTPServer(("127.0.0.1", port), Status).serve_forever()
time.sleep(120)
