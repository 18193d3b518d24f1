#!/usr/bin/env python3
"""Prints a three-month EURUSD strip from a running service: strip.py [URL]"""

import json
import sys
import urllib.error
import urllib.request
from typing import Any


def post(url: str, body: dict[str, Any]) -> Any:
    try:
        with urllib.request.urlopen(url, json.dumps(body).encode(), timeout=60) as answer:
            return json.load(answer)
    except urllib.error.HTTPError as refusal:
        sys.exit(json.load(refusal)["detail"])


def main(url: str = "http://127.0.0.1:8080") -> None:
    strip = post(f"{url}/price", {"underlying": "EURUSD", "expiry": "3M", "units": "desk"})
    for warning in strip["warnings"]:
        print("warning:", warning["detail"], file=sys.stderr)
    print(f"{strip['underlying']} at {strip['spot']}, expiring {strip['expiry']}")
    print(f"{'strike':>8} {'call':>9} {'delta':>7} {'vega':>9}")
    for row in strip["strikes"]:
        call = row["call"]
        print(f"{row['strike']:8.4f} {call['price']:9.6f} {call['delta']:7.3f} {call['vega']:9.6f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
