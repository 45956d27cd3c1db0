"""Starts the app of the gpusweep that is on the path, and asks it for its page and for one answer."""

import json
import re
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener

fetch = build_opener(ProxyHandler({})).open
with subprocess.Popen(
    [sys.executable, "-m", "gpusweep_cli", "app", "tpp", "--no-browser"], stdout=subprocess.PIPE
) as app:
    try:
        address = re.search(r"http://127\.0\.0\.1:\S+/", app.stdout.readline().decode())[0]
        for name in re.findall(r'(?:src|href)="([\w.]+)"', fetch(address).read().decode()):
            assert fetch(address + name).read()
        draft = json.load(fetch(address + "api/open", b""))["draft"]
        reply = json.load(fetch(address + "api/design", json.dumps({"draft": draft, "confirm": True}).encode()))
        assert reply["answer"]["row"]["tpp"] > 35, reply
    finally:
        app.terminate()
print("The app serves its page and an answer.")
