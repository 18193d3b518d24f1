#!/usr/bin/env bash
# Runs schemathesis against the demo on loopback: no 500, and no answer that breaks the spec.
#
#     tests/schemathesis/run.sh target/release/pathint [more options for schemathesis]
set -euo pipefail

here=$(realpath "$(dirname "$0")")
export PATHINT_LIMITS__CALIBRATION_SECONDS=0.5 PATHINT_LIMITS__COMPUTE_SECONDS=5
export PATHINT_SCHEDULE__TWO_FACTOR=off PATHINT_COMPUTE__BACKGROUND_NICE=0
# shellcheck source=tests/support/demo.sh
source "$here/../support/demo.sh" "$1"
shift

# One underlying gets both fits and a baseline. The other has none of these, and so answers 503.
curl -sf -o /dev/null "$url/fit" -d '{"underlying": "EURUSD", "model": "two_factor"}'
curl -sf -o /dev/null --retry 120 --retry-all-errors --retry-delay 1 "$url/underlyings/EURUSD/baseline"

# A 503 is part of the contract, so the stock check for any 5xx gives way to the one in hooks.py.
checks=no_internal_error,status_code_conformance,content_type_conformance
checks+=,response_headers_conformance,response_schema_conformance,unsupported_method
SCHEMATHESIS_HOOKS=$here/hooks.py schemathesis run "$url/openapi.json" --checks "$checks" \
    --phases examples,coverage,fuzzing --max-examples 100 --seed 1 --request-timeout 60 "$@"

if grep -E 'ERROR|panicked' log; then exit 1; fi
