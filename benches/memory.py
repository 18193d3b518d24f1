#!/usr/bin/env python3
"""Measures how far one large request raises the peak memory of a fresh service.

    benches/memory.py target/release/pathint
"""

import sys
import time

from harness import serve, verdict

WIDE = {"vol_of_vol": 4.2, "correlation": -0.95}
# A name, the megabytes allowed, the count of strikes, and the rest of the request.
REQUESTS: list[tuple[str, int, int, dict[str, object]]] = [
    ("American", 50, 2000, {"exercise": "american"}),
    ("two factors at their limits", 100, 2000, {"model": "two_factor", "params": WIDE}),
    ("the same, American", 100, 60, {"model": "two_factor", "params": WIDE, "exercise": "american"}),
]
MARKET = {"asset": "stock", "spot": 4, "years": 0.5, "rate": 0.04, "dividend_yield": 0.02}


def measure(binary: str, name: str, allowed: int, count: int, fields: dict[str, object]) -> bool:
    strikes = [2.4 + 3.2 * index / count for index in range(count)]
    request = MARKET | fields | {"vol": {"local_normal": 0.9}, "strikes": strikes}
    with serve(binary, 1) as service:
        before, start = service.peak_megabytes(), time.perf_counter()
        status, _ = service.call("POST", "/price", request)
        seconds, added = time.perf_counter() - start, service.peak_megabytes() - before
    text = f"{name}, {count} strikes: {added:.0f} MB added (target {allowed}) in {seconds:.2f} s"
    return verdict(text, status == 200 and added < allowed)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    results = [measure(sys.argv[1], *request) for request in REQUESTS]
    sys.exit(not all(results))
