#!/usr/bin/env bash
# Checks the dashboard: vendored files, format, lint and types, then the tests in headless Chromium.
# Needs Node.js 20 or later, and `chromium` on PATH or its path in CHROMIUM.
#
#     tests/browser/run.sh target/release/pathint
set -euo pipefail

PATHINT=$(realpath "$1")
export PATHINT
cd "$(dirname "$0")/../.."
here=tests/browser
page=src/http/dashboard

npm ci --prefix $here --no-audit --no-fund --ignore-scripts
PATH=$PWD/$here/node_modules/.bin:$PATH

for file in uPlot.iife.min.js uPlot.min.css; do
    cmp $here/node_modules/uplot/dist/$file $page/assets/vendor/$file
done
prettier --config $here/prettier.json --check $page/index.html $here/*.{js,ts,json} \
    "$page/assets/**/*.{js,css}" "!**/vendor/**"
eslint --config $here/eslint.config.js $page $here
openapi-typescript openapi/openapi.json --output $here/generated/api.d.ts
tsc --project $here
node --test --test-concurrency=1 --test-reporter=spec $here/*.test.js
